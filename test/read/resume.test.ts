import { expect, test } from 'vitest';
import { resume } from '../../src/read/resume.js';

const HINTS = {
  options: { columns: [] },
  isColumn: () => false,
  namesFor: () => undefined,
  columnKind: () => undefined,
  wasGuessed: () => false,
};

/** Resumes a file that release 1 has read as far as `before`, in `layout`, and that has gained `added` since. */
async function resumed(name, layout, before, added) {
  const bytes = Buffer.from(before + added);
  const content = { size: bytes.length, isComplete: true, read: (from, to) => bytes.subarray(from, to) };
  const cursor = { fileGeneration: 1, origin: 1, layout, offset: before.length, line: before.split('\n').length };
  return resume({ name, cursor }, content, HINTS, () => 2);
}

const table = (names, start, startLine) => ({
  format: 'csv',
  delimiter: ',',
  padded: false,
  names,
  preamble: [names],
  start,
  startLine,
});

test.for([
  [
    'another header',
    'a.csv',
    table(['model', 'T9'], 9, 2),
    'model,T9\nserial,7\nat,v\n2026-05-02,1\n',
    '2026-05-03,2\n',
  ],
  ['a table for text', 'a.dat', { format: 'text', start: 0, startLine: 1 }, 'a   b\n1   2\n3   4\n', '5   6\n'],
  ['only metadata', 'a.csv', table(['n', 'v'], 12, 3), 'Room: A\nn,v\n1,2\n', '3,4\n'],
])('a file of release 1 is not read again because the rules would find %s', async ([, name, layout, before, added]) => {
  const { cursor, replaces } = await resumed(name, layout, before, added);
  expect(replaces).toBeUndefined();
  expect(cursor).toMatchObject({ layout, offset: before.length });
});

test('a file of release 1 is read again if it had only its titles', async () => {
  const { cursor, replaces } = await resumed('a.csv', table(['Export'], 7, 2), 'Export\nShed\n', 'n,v\n1,2\n3,4\n');
  expect(replaces).toBe(1);
  expect(cursor.layout.names).toEqual(['n', 'v']);
});
