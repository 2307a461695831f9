import { expect, test } from 'vitest';
import { watch } from '../support/command.js';
import { BucketScenario, table, useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();

/** Edits the source and the query under a watcher. The bucket does not answer until the watcher has judged the edit. */
async function editDuringSlowListing({ key = 'in', columns = undefined, sql }) {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
  await s3.server.put(it.bucket, 'other/b.csv', 'room,floor\nhall,1\n');
  const watcher = await watch(it);
  await expect.poll(() => it.lines('out/all.ndjson')).toHaveLength(1);

  const isJudged = expect.poll(() => watcher.stderr).toMatch(/The edit (has taken effect|is not applied)/);
  const judged = Promise.resolve(isJudged);
  it.proxy.handle = (exchange) => judged.then(() => exchange.forward());
  it.configure({ sources: { events: { path: `s3://${it.bucket}/${key}`, poll: '50ms', columns } } });
  it.write('queries/all.sql', sql);
  await judged;
  return { it, watcher };
}

test.for([
  ['declares a type', { columns: { n: 'VARCHAR' }, sql: 'SELECT upper(n) AS v FROM events' }, '1'],
  ['names another path', { key: 'other', sql: 'SELECT room AS v FROM events WHERE room IS NOT NULL' }, 'hall'],
])('an edit that %s for its query holds, however long the listing takes', async ([, edit, v]) => {
  const { it, watcher } = await editDuringSlowListing(edit);
  expect(watcher.stderr).not.toContain('not applied');
  await expect.poll(() => it.lines('out/all.ndjson').at(-1)).toMatchObject({ v, _op: 'insert' });
  expect(watcher.stderr).not.toContain('warning: queries/all.sql');
});

test('a query that does not fit the new columns either is reported once the bucket has answered', async () => {
  const { watcher } = await editDuringSlowListing({ columns: { n: 'VARCHAR' }, sql: 'SELECT weight FROM events' });
  await watcher.says('There is no column "weight"');
});
