import { expect, onTestFinished, test } from 'vitest';
import { projectFromOptions } from '../../src/project/from-options.js';
import { Ledger } from '../../src/sources/folder/ledger.js';
import { SourceFolder } from '../../src/sources/folder/listing.js';
import { extend, NOTHING_SEEN } from '../../src/store/fingerprint.js';
import { Store } from '../../src/store/store.js';
import { Folder } from '../support/folder.js';
import { csv } from './source-files.js';

// The test calls the ledger itself, because it cannot choose the order of a real watcher's events.
test('a log that was copied and emptied keeps its rows, although only its own event has come so far', async () => {
  const old = csv(1, 2, 3);
  const files = new Folder({ 'drop/log.csv': old });
  const project = await projectFromOptions({
    sources: { events: files.path('drop') },
    queries: { all: 'FROM events' },
  });
  const [source] = project.sources;
  const store = await Store.open(undefined);
  onTestFinished(() => store.close());
  const folder = new SourceFolder(source, project.ownPaths);
  const ledger = new Ledger(store.journal, 1, { source, folder, store, live: true, notify: () => undefined });
  await ledger.scan();
  const [record] = ledger.waiting();
  ledger.advance(record, { offset: old.length }, extend(NOTHING_SEEN, Buffer.from(old)), 'done');

  files.write('drop/log.csv.1', old);
  files.write('drop/log.csv', csv(4));
  await ledger.scan(new Set(['log.csv']));
  expect(ledger.retracted).toEqual([]);
  expect(ledger.index.get(record.id).name).toBe('log.csv.1');
});
