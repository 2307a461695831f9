import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { freshet } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { onSpark, resultOf } from './spark.js';

const READ = ['top.csv', 'a/b/deep.csv', 'k=v/x[1] {a,b} 50%+ü.csv', 'raw/2026/new.csv'];
const PASSED_OVER = [
  '.hidden.csv',
  '.git/a.csv',
  '~$lock.csv',
  'upload.tmp/a.csv',
  '@eaDir/a.csv',
  'top (conflicted copy 2026-01-15).csv',
  'other.tsv',
  'a/old.bak.csv',
  'out/earlier.csv',
];
const tables = (folder, names) =>
  Object.fromEntries(names.map((name) => [`${folder}${name}`, `name,x\n"${name}",NaN\n"${name}",1.5\n`]));

test('both engines take the same files, and NaN in them for no value', async () => {
  const sources = {
    // This one has the project's own folders in it.
    deep: { path: '**/*.csv', exclude: ['*.bak.csv', 'raw/2025', 'flat'], columns: { x: 'DOUBLE' } },
    flat: { path: 'flat/2026*', format: 'csv' },
  };
  const files = {
    'freshet.yaml': stringify({ sources }),
    'queries/all.sql': 'FROM deep UNION ALL SELECT name, x FROM flat ORDER BY ALL',
    ...tables('', [...READ, ...PASSED_OVER]),
    ...tables('flat/', ['2026-01.dat', '2026-02.dat.part', '2026/inner.dat', '2025.dat']),
    // Spark would stop at this header if it opened the file.
    'raw/2025/old.csv': 'other,names,here\n1,2,3\n',
  };
  const embedded = new Folder(files);
  const spark = new Folder(files);
  expect(await freshet(embedded, 'run')).toMatchObject({ code: 0 });
  const { code, stderr } = await onSpark(spark, 'run').exited;
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/reads 2026\/inner\.dat of flat, .*\n.*Add "\/\*\*"/);

  // Spark alone reads what is inside a folder that the glob matches, and has said so above.
  const all = await resultOf(spark.path('.freshet'), 'all');
  const rows = all.filter(({ name }) => name !== '2026/inner.dat');
  expect(all.length - rows.length).toBe(2);
  expect(rows).toEqual(await resultOf(embedded.path('.freshet'), 'all'));
  expect(rows.filter(({ x }) => x === null).map(({ name }) => name)).toEqual([...READ, '2026-01.dat'].sort());
});
