import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { read } from './read-files.js';

const nuls = (count) => '\0'.repeat(count);
const lines = (...ids) => ids.map((id) => `{"id":${id},"v":1}\n`).join('');
const rows = (...ids) => ids.map((id) => `${id},1\n`).join('');

async function readIds(name, content) {
  const scenario = new Scenario({ files: { [`drop/${name}`]: content } });
  await scenario.readAll();
  return { scenario, ids: (await scenario.result()).map(({ id }) => id) };
}

test('a few NULs do not make a tiny file pass for binary', async () => {
  const scenario = await read({ 'a.csv': 'n,v\n1,2\n\0\0\0\0\0\x002,3\n' });
  expect(await scenario.rows()).toHaveLength(2);
});

test.for(
  Object.entries({
    'before a line.ndjson': lines(1) + nuls(300) + lines(2, 3),
    'in place of a newline.ndjson': lines(1).trim() + nuls(300) + lines(2, 3),
    'in an array.json': `[{"id":1},${nuls(300)}{"id":2},{"id":3}]${nuls(9)}`,
    'after a wrapper.json': `{"data":[{"id":1},{"id":2},{"id":3}]}${nuls(5000)}`,
    'at the start.ndjson': nuls(3_000_000) + lines(1, 2, 3),
    'at the start.csv': `${nuls(100_000)}id,v\n${rows(1, 2, 3)}`,
    'longer than a record.ndjson': lines(1) + nuls(17 * 2 ** 20) + lines(2, 3),
    'longer than a record.csv': `id,v\n${rows(1, 2)}${nuls(17 * 2 ** 20)}${rows(3)}`,
    'to the end.csv': `id,v\n${rows(1, 2, 3)}${nuls(17 * 2 ** 20)}`,
    'in UTF-16.csv': Buffer.from(`\ufeffid,v\n${rows(1)}${nuls(3_000_000)}${rows(2, 3)}${nuls(50)}`, 'utf16le'),
  }).map(([name, content]) => ({ name, content: () => content })),
)('NULs cost no row: $name', async ({ name, content }) => {
  const { scenario, ids } = await readIds(name, content());
  expect(ids).toEqual([1, 2, 3]);
  expect(scenario.warnings).toEqual([]);
});

test.for([300, 3_000_000])('a record that %i NULs cut off is rejected alone', async (count) => {
  const { scenario, ids } = await readIds('a.ndjson', `${lines(1)}{"id":2,"v${nuls(count)}${lines(3)}`);
  expect(ids).toEqual([1, 3]);
  expect(scenario.rejects.map(({ raw }) => raw)).toEqual(['{"id":2,"v']);
});

test.for([
  ['a.ndjson', lines(1, 2, 3, 4)],
  ['a.csv', `id,v\n${rows(1, 2, 3, 4)}`],
])('filling in the preallocated %s is growth, not a rewrite', async ([name, text]) => {
  const scenario = new Scenario({ source: { on_rewrite: 'append' } });
  for (const length of [0, 13, text.length - 3, text.length]) {
    scenario.write(`drop/${name}`, text.slice(0, length).padEnd(3_000_000, '\0'));
    await scenario.readAll();
    await scenario.stop();
  }
  expect(scenario.lines('out/all.ndjson').map(({ id }) => id)).toEqual([1, 2, 3, 4]);
  expect(scenario.rejects).toEqual([]);
});
