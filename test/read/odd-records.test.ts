import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 8);

const BULK_SIZES = { byRecordBytes: 4000, bulkFromBytes: 100, bulkBytes: 1e6 };
const ODD_KEYS = [
  ...['', ' ', 'k\0', '\0', 'k\ufffd', '\ud800', 'k\udc00', 'a', 'A', ' a', 'İ', 'i̇', 'ß', 'ẞ', '\u212a', 'k', 'a.b'],
  ...[
    '"',
    "'",
    '\\',
    '\n',
    '$1',
    '?',
    '*',
    '/',
    '~0',
    '[0]',
    '0',
    '😀',
    '\u200b',
    '\u00a0x',
    'x\u2028y',
    'x'.repeat(3000),
  ],
  ...[
    '__proto__',
    'constructor',
    'toString',
    'rowid',
    'file',
    'filename',
    'file_index',
    'file_row_number',
    'item',
    'c0',
  ],
  ...[
    '_file',
    '_seq',
    '_op',
    '_batch',
    '__line',
    '__index',
    '__reading',
    '__weight',
    '__pos',
    '__attempt0',
    'column0',
    'item0',
  ],
];
const ODD_VALUES = [
  ...[
    null,
    true,
    0,
    -0.5,
    1e308,
    1e-320,
    2 ** 63,
    '',
    '\0',
    '\ud800',
    'NaN',
    'Infinity',
    '1e999',
    '9'.repeat(38),
    '9'.repeat(60),
  ],
  ...[
    '0000-00-00',
    '0000-01-01',
    '9999-12-31T23:59:59-14:00',
    '2026-02-30',
    '2026-01-15T23:59:60Z',
    '2026-01-15T24:00:00',
  ],
  ...[
    '24:00:00',
    '25/01/2026',
    '2026-01-15T10:00:00.123456789Z',
    '2026-01-15',
    '2026-01-15T10:00+99:99',
    'ERR',
    '{',
    '-',
  ],
];
const KEY = fc.constantFrom(...ODD_KEYS);
const { object: RECORD } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...ODD_VALUES),
    tie('object'),
    fc.array(tie('value'), { maxLength: 2 }),
  ),
  object: fc.array(fc.tuple(KEY, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
}));

/** Reads the files one after another, then a sound one, and checks that each record is read, rejected or held. */
async function expectNoHarm(files, records, sizes) {
  const queries = { all: 'FROM events', n: 'SELECT count(*) AS n FROM events' };
  const scenario = new Scenario({ sizes, queries });
  for (const [name, content] of [...files, ['sound.json', '{"sound":1}\n']]) {
    scenario.write(`drop/${name}`, content);
    await scenario.readAll();
  }
  await scenario.stop();
  const [{ n }] = await scenario.rows('n');
  const { rejected, held } = (await scenario.status()).sources[0];
  if (held === 0) expect(n + rejected).toBe(records + 1);
  expect(await scenario.sql('SELECT count(sound) AS n FROM events')).toEqual([{ n: 1 }]);
  expect(scenario.engine.verdict).toBeUndefined();
  // Withdrawing rows reads them back from history.
  scenario.write(`drop/${files[0][0]}`, '');
  await scenario.readAll();
  await scenario.stop();
  return scenario;
}

test('odd keys and values at any depth cost at most their own records', async () => {
  const batches = fc.array(fc.array(RECORD, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(batches, fc.constantFrom(undefined, BULK_SIZES), async (groups, sizes) => {
    const textOf = (records) => records.map((record, id) => `${JSON.stringify({ id, ...record })}\n`).join('');
    const files = groups.map((records, index) => [`${index}.json`, textOf(records).repeat(3)]);
    await expectNoHarm(files, 3 * groups.flat().length, sizes);
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
});

test.for([undefined, BULK_SIZES])('odd headers and file names stop nothing, with the sizes %j', async (sizes) => {
  const header = ODD_KEYS.map((key) => `"${key.replaceAll('"', '""')}"`);
  const table = `id,${header}\n${`1,${header.map(() => '25/01/2026')}\n`.repeat(3)}`;
  const names = process.platform === 'win32' ? ['é.csv'] : ['$1 ?.csv', `'"\\{a,b}\n.csv`, `${'é'.repeat(120)}.csv`];
  const files = [['a.csv', table], ...names.map((name) => [name, `id,v\n${'1,2\n'.repeat(50)}`])];
  await expectNoHarm(files, 3 + 50 * names.length, sizes);
});

const nest = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 1);
const wide = (prefix, count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}${n}`, n]));

test.for([
  ['deep objects', [nest(62, (inner) => ({ a: inner })), nest(62, (inner) => ({ a: inner, b: 0.5 }))]],
  ['deep lists', [nest(62, (inner) => [inner]), nest(62, (inner) => [inner === 1 ? 0.5 : inner])]],
  ['deep lists of objects', [nest(31, (inner) => [{ a: inner }]), nest(31, (inner) => [{ a: inner, b: 1 }])]],
  ['wide objects', [wide('a', 300), wide('b', 9900)]],
  ['a huge key', [{ ['k'.repeat(2e5)]: 1 }, { k: 1 }]],
])('%s stop nothing', async ([, values]) => {
  for (const sizes of [undefined, BULK_SIZES]) {
    const files = values.map((o, index) => [`${index}.json`, `${JSON.stringify({ id: 1, o })}\n`.repeat(2)]);
    await expectNoHarm(files, 2 * values.length, sizes);
  }
});

test('a NUL or half a character in a nested key is replaced, as in a column name', async () => {
  const scenario = new Scenario({ files: { 'drop/a.json': '{"o":{"k\\u0000":2,"\\ud800":3}}\n' } });
  expect(await scenario.rows()).toEqual([{ o: { 'k\ufffd': 2, '\ufffd': 3 } }]);
});

test('what is nested too deeply for a type is kept as JSON text', async () => {
  const scenario = new Scenario({ files: { 'drop/a.json': '{"o":[[[[[[[[1,2]]]]]]]]}\n' } });
  expect(await scenario.rows()).toEqual([{ o: [[[[[['[[1,2]]']]]]]] }]);
});

test('dates are read in a column that is named like a member of every object', async () => {
  const scenario = new Scenario({ files: { 'drop/a.csv': 'id,constructor\n1,25/01/2026\n2,01/02/2026\n' } });
  expect((await scenario.rows()).map((row) => row.constructor)).toEqual(['2026-01-25', '2026-02-01']);
});
