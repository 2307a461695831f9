import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SIZES } from '../../src/read/limits.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';
import { workbook } from '../support/workbook.js';
import { zip } from '../support/zip.js';
import { BucketScenario, range, table, useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();

/** The same project twice: on a bucket, and on a folder. */
async function twins(options) {
  const bucket = await BucketScenario.create(s3, options);
  const folder = new Scenario(options);
  const put = async (name, content) => {
    folder.drop(`drop/${name}`, content);
    await bucket.put(name, content);
  };
  return { bucket, folder, put };
}

test('every format, guess and reject is as in a folder, and messages name the object', async () => {
  const { bucket, folder, put } = await twins({
    queries: { all: `SELECT n, unit, _file, _preamble['Serial'] AS serial FROM events` },
  });
  await (await openOracle()).run(`COPY (SELECT 5 AS n, 'kg' AS unit) TO '${folder.path('rows.parquet')}'`);
  const parquet = readFileSync(folder.path('rows.parquet'));
  const files = {
    'a.csv': `Serial: 77\n\n${table(...range(100, 30), 'broken')}`,
    'b.ndjson.gz': gzipSync('{"n":2,"unit":"g"}\n{"n":'),
    'c.zip': zip({ 'in/x.csv': table(3), '__MACOSX/x.csv': table(99) }),
    'd.xlsx': workbook({
      Log: [
        ['n', 'unit'],
        [4, 'kg'],
        [40, 'kg'],
      ],
    }),
    'e.parquet': parquet,
    'f.txt': Buffer.from('\ufeffn\tunit\r\n6\t°C\r\n', 'utf16le'),
    'g.csv': Buffer.from('n;unit\n7;°C\n', 'latin1'),
    'h.parquet': Buffer.concat([Buffer.from('PAR1'), Buffer.alloc(40, 0xff), Buffer.from('PAR1')]),
    'i.png': 'not a picture',
  };
  for (const [name, content] of Object.entries(files)) await put(name, content);
  const rows = await bucket.rows();
  expect(rows).toHaveLength(37);
  expect(rows).toContainEqual({ n: 100, unit: 'kg', _file: 'a.csv', serial: '77' });
  expectSameRows(rows, await folder.rows());
  expect(bucket.rejects).toMatchObject([{ file: 'a.csv', line: 34 }]);
  expect(bucket.rejects).toEqual(folder.rejects);
  const told = ({ notices, root }, place) =>
    JSON.stringify(notices).replaceAll(place, 'SOURCE').replaceAll(root, 'ROOT');
  expect(told(bucket, bucket.url)).toMatch(/cannot be read as Parquet: [^"]*SOURCE\/h.parquet/);
  expect(told(bucket, bucket.url)).toBe(told(folder, folder.path('drop')));
});

test('large objects take the bulk path, and "retain" drops their rows but not their totals', async () => {
  const it = await BucketScenario.create(s3, {
    sizes: { ...SIZES, bulkFromBytes: 1000 },
    source: { retain: 'none' },
    queries: { all: 'SELECT count(*) AS n FROM events' },
    objects: { 'a.csv': table(...range(0, 500)), 'b.csv': table(...range(500, 500)) },
  });
  expect(await it.numbers()).toEqual([1000]);
  expect(it.batches.map(({ sourceBatches }) => sourceBatches[0].staged.kind)).toEqual(['part']);
  await it.stop();
  expect(await it.numbers()).toEqual([1000]);
  expect((await it.status()).sources[0].expired).toBe(1000);
});

test('a held object is read once another has answered its question, and "key" replaces records', async () => {
  const it = await BucketScenario.create(s3, { source: { key: 'day' }, objects: { 'a.csv': 'day,n\n01/02/2026,1\n' } });
  await it.readAll();
  expect(it.warnings).toContainEqual(expect.stringContaining(`${it.url}/a.csv The file is held.`));
  await it.put('b.csv', 'day,n\n25/02/2026,2\n');
  expect(await it.numbers()).toEqual([1, 2]);
  await it.put('c.csv', 'day,n\n25/02/2026,3\n');
  expect(await it.numbers()).toEqual([1, 3]);
});

test('a state that was built on a folder goes on with the same files in a bucket', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1, 2) }, files: { 'drop/a.csv': table(1) } });
  await it.setSource({ path: 'drop', on_rewrite: 'append' });
  expect(await it.numbers()).toEqual([1]);
  await it.setSource({ on_rewrite: 'append' });
  expect(await it.numbers()).toEqual([1, 2]);
});

const QUERIES = {
  all: 'SELECT n, _file FROM events',
  totals: 'SELECT n % 3 AS bin, count(*) AS count, max(n) AS most FROM events GROUP BY ALL',
};
const operation = fc.record({
  kind: fc.constantFrom('write', 'write', 'grow', 'grow', 'repeat', 'delete', 'rename', 'restart'),
  name: fc.constantFrom('a.csv', 'b.csv', 'sub/c.csv'),
});

test.for([
  ['replace', 'keep'],
  ['replace', 'retract'],
  ['append', 'keep'],
  ['append', 'retract'],
])(
  'a bucket and a folder equal plain DuckDB under on_rewrite: %s and on_delete: %s',
  async ([on_rewrite, on_delete]) => {
    const oracle = await openOracle();
    const check = async (operations) => {
      const { bucket, folder, put } = await twins({ queries: QUERIES, source: { on_rewrite, on_delete } });
      /** By name, the numbers that a file has now, and all the rows that it has given and that still count. */
      const files = new Map();
      const keptRows = [];
      let next = 100;
      const write = async (name, numbers, rows) => {
        const added = [next++, next++];
        files.set(name, {
          numbers: [...numbers, ...added],
          rows: [...rows, ...added.map((n) => ({ n, _file: name }))],
        });
        await put(name, table(...numbers, ...added));
      };
      for (const { kind, name } of [{ kind: 'write', name: 'a.csv' }, ...operations]) {
        const file = files.get(name);
        const freeName = ['a.csv', 'b.csv', 'sub/c.csv'].find((it) => !files.has(it));
        if (kind === 'restart') await Promise.all([bucket.stop(), folder.stop()]);
        else if (!file) await write(name, [], []);
        else if (kind === 'write') await write(name, [], on_rewrite === 'append' ? file.rows : []);
        else if (kind === 'grow') await write(name, file.numbers, file.rows);
        else if (kind === 'repeat') {
          folder.drop(`drop/${name}`, table(...file.numbers));
          await bucket.putInParts(name, table(...file.numbers));
        } else if (kind === 'rename' && freeName) {
          // A copy in S3 keeps its ETag only if the original was uploaded in one piece.
          await put(name, table(...file.numbers));
          await Promise.all([bucket.readAll(), folder.readAll()]);
          files.set(freeName, file).delete(name);
          folder.move(`drop/${name}`, `drop/${freeName}`);
          await bucket.rename(name, freeName);
        } else {
          files.delete(name);
          if (on_delete === 'keep') keptRows.push(...file.rows);
          folder.remove(`drop/${name}`);
          await bucket.delete(name);
        }
        const allRows = [...keptRows, ...[...files.values()].flatMap(({ rows }) => rows)];
        await oracle.load('events', { n: 'BIGINT', _file: 'VARCHAR' }, allRows);
        await Promise.all([bucket.readAll(), folder.readAll()]);
        for (const [query, sql] of Object.entries(QUERIES)) {
          const expected = await oracle.rows(sql);
          expectSameRows(bucket.folded(query), expected, { label: `bucket, ${query}, after ${kind} ${name}` });
          expectSameRows(folder.folded(query), expected, { label: `folder, ${query}, after ${kind} ${name}` });
        }
      }
      await Promise.all([bucket.stop(), folder.stop()]);
    };
    await fc.assert(fc.asyncProperty(fc.array(operation, { minLength: 14, maxLength: 14 }), check), {
      seed: Number(process.env.SEED ?? 1) * 100 + on_rewrite.length + 2 * on_delete.length,
      numRuns: Number(process.env.RUNS ?? 1),
      endOnFailure: true,
    });
  },
);
