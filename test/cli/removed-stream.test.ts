import { expect, test } from 'vitest';
import { watch } from '../support/command.js';
import { Folder } from '../support/folder.js';

test('a watcher stops at SIGTERM although a line has come for a stream that an edit has removed', async () => {
  const folder = new Folder({
    'freshet.yaml': 'sources: { events: drop, piped: "-" }\n',
    'queries/rows.sql': 'FROM events',
    'drop/1.csv': 'id\n1\n',
  });
  const watcher = await watch(folder);
  folder.drop('freshet.yaml', 'sources: { events: drop }\n');
  await watcher.says('The edit has taken effect');
  await new Promise((resolve) => watcher.child.stdin.write('{"id":9}\n', resolve));
  folder.drop('drop/2.csv', 'id\n2\n');
  await expect.poll(() => folder.lines('out/rows.ndjson').length).toBe(2);
  expect(await watcher.stop('SIGTERM')).toMatchObject({ code: 0, stderr: expect.stringContaining('not been read') });
});
