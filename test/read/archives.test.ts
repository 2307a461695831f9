import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { SIZES } from '../../src/read/limits.js';
import { openOracle } from '../support/oracle.js';
import { Scenario } from '../support/scenario.js';
import { workbook } from '../support/workbook.js';
import { zip } from '../support/zip.js';
import { read } from './read-files.js';

const csv = (from, to) => `id\n${Array.from({ length: to - from }, (_, index) => `${from + index}\n`).join('')}`;
const ids = async (scenario) => (await scenario.rows()).map(({ id }) => id);
const upTo = (count) => Array.from({ length: count }, (_, index) => index);

test('members of every format are read under their own names, and status adds up', async () => {
  const scenario = new Scenario();
  await (await openOracle()).run(`COPY (SELECT 7::BIGINT AS id) TO '${scenario.path('p.parquet')}'`);
  const members = {
    'a.csv': 'id,room\n1,hall\nERR,hall\n2,Küche',
    'b/': '',
    'b/Küche.csv': Buffer.from('\ufeffroom;id\r\nKüche;3\r\n', 'utf16le'),
    'c.json': '[{"id":4}]',
    'd.csv.gz': gzipSync('id\n5\n'),
    'e.xlsx': workbook({ Log: [['id'], [6]] }),
    'f.parquet': readFileSync(scenario.path('p.parquet')),
    '../../g.csv': 'id\n8\n',
    '__MACOSX/._a.csv': '\0\x05\x16\x07',
    'b/.DS_Store': 'x',
    'Thumbs.db': 'x',
  };
  scenario.write('drop/export.zip', zip(members, { isZip64: true }));
  await scenario.readAll();
  const names = ['a.csv', 'a.csv', 'b/Küche.csv', 'c.json', 'd.csv.gz', 'e.xlsx', 'f.parquet', 'g.csv'];
  expect(await scenario.sql('SELECT id, _file FROM events ORDER BY _seq')).toEqual(
    names.map((name, index) => ({ id: index + 1, _file: `export.zip/${name}` })),
  );
  expect(scenario.rejects).toMatchObject([{ file: 'export.zip/a.csv', line: 3 }]);
  expect(scenario.warnings).toHaveLength(1);
  expect((await scenario.status()).sources[0]).toMatchObject({
    files: 1,
    by_file: [{ file: 'export.zip', rows: 8, rejected: 1, state: 'read' }],
  });
  expect(readdirSync(scenario.path('state/scratch')).filter((name) => name.length === 36)).toEqual([]);
});

test.for([
  ['record by record', { byRecordBytes: 128 }],
  ['in bulk', { byRecordBytes: 64, bulkFromBytes: 100, bulkBytes: 300 }],
])('each row comes once, although Freshet stops after every batch %s', async ([, sizes]) => {
  const files = { 'drop/a.zip': zip({ 'a.csv': csv(0, 50), 'b.csv': csv(50, 52), 'c.csv': csv(52, 130) }) };
  const scenario = new Scenario({ files, sizes: { ...SIZES, ...sizes } });
  for (let hasWork = true; hasWork; await scenario.stop()) {
    await scenario.step();
    hasWork = scenario.engine.hasWork;
  }
  expect(scenario.batches.length).toBeGreaterThan(2);
  expect(await ids(scenario)).toEqual(upTo(130));
});

test('half an archive waits, and the rows of all members go when it is replaced or deleted', async () => {
  const whole = zip({ 'a.csv': csv(0, 2), 'b.csv': csv(2, 4) });
  const scenario = await read({ 'a.zip': whole.subarray(0, -30), 'z.csv': 'id\n' }, { on_delete: 'retract' });
  expect(scenario.warnings).toEqual([expect.stringContaining('not whole yet')]);
  scenario.write('drop/a.zip', whole);
  expect(await ids(scenario)).toEqual([0, 1, 2, 3]);
  scenario.write('drop/a.zip', whole);
  expect(await ids(scenario)).toEqual([0, 1, 2, 3]);
  scenario.write('drop/a.zip', zip({ 'b.csv': csv(5, 7) }));
  expect(await ids(scenario)).toEqual([5, 6]);
  rmSync(scenario.path('drop/a.zip'));
  expect(await ids(scenario)).toEqual([]);
});

test('an archive with a stray member stays in the folder, unless "exclude" names that member', async () => {
  const files = {
    'a.zip': zip({ 'a.csv': csv(0, 2), 'logo.png': 'x' }),
    'b.zip': zip({
      'Metadata_1.csv': 'id,height\n9,300\n',
      'about.txt': 'Exported by the portal.\n',
      'b.csv': csv(2, 4),
      'b.cal': 'x,y\n1,2\n3,4\n',
    }),
  };
  const scenario = await read(files, { archive: 'delete', exclude: '*.png' });
  expect(await ids(scenario)).toEqual([0, 1, 2, 3]);
  expect(scenario.warnings).toEqual([
    expect.stringMatching(/b\.zip Not read in this archive: about\.txt, b\.cal, Metadata_1\.csv/),
  ]);
  expect(readdirSync(scenario.path('drop'))).toEqual(['b.zip']);
});

test('a held member lets the others pass, and is read once a neighbour settles its doubt', async () => {
  const scenario = await read({ 'a.zip': zip({ 'a.csv': 'id;v\n0;1,234\n', 'b.csv': 'id;v\n1;2\n' }) });
  expect(await ids(scenario)).toEqual([1]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/held\. In a\.csv, line 2: .*Set decimal/)]);
  scenario.write('drop/c.csv', 'id;v\n2;2,5\n');
  expect((await scenario.rows()).map(({ v }) => v)).toEqual([2, 2.5, 1.234]);
});

test.for([
  [{ flags: 1 }, 'protected by a password'],
  [{ method: 12 }, 'compressed by a method'],
  [{ crc: 1 }, 'checksum of a.csv is wrong'],
  [{ size: 2 }, 'It is damaged'],
  [{ size: 2 ** 30 }, 'more than 200 times'],
])('an archive whose directory says %o is held', async ([claims, message]) => {
  const scenario = await read({ 'a.zip': zip({ 'a.csv': csv(0, 9) }, claims), 'b.csv': csv(0, 1) });
  expect(await ids(scenario)).toEqual([0]);
  expect(scenario.warnings).toEqual([expect.stringContaining(message)]);
});

test('zipping a file that has been read gets a warning, and a key keeps its rows from counting twice', async () => {
  const scenario = await read({ 'a.csv': csv(0, 2) });
  scenario.write('drop/old.zip', zip({ 'a.csv': csv(0, 2), 'b.csv': csv(2, 3) }));
  await scenario.readAll();
  expect(scenario.warnings).toEqual([expect.stringMatching(/old\.zip.a\.csv.*count twice/)]);
  await scenario.setSource({ key: ['id'] });
  expect((await ids(scenario)).sort()).toEqual(upTo(3));
});
