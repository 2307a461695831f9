import { describe, expect, test } from 'vitest';
import { Scenario } from '../../support/scenario.js';
import { read, SEMICOLONS } from '../read-files.js';

describe('columns', () => {
  test.for([
    ['10', [10], 1],
    ['OK', ['OK', 'ERR'], 0],
  ])('ERR as the only value so far chooses no type, when %s follows', async ([next, values, rejected]) => {
    const scenario = await read({ 'a.csv': 'id,v\n1,ERR\n' });
    scenario.write('drop/b.csv', `id,v\n2,${next}\n`);
    expect((await scenario.rows()).map(({ v }) => v)).toEqual(values);
    expect((await scenario.status()).sources[0].rejected).toBe(rejected);
  });

  test('under the only column of a source, a semicolon is part of the value', async () => {
    const scenario = await read({ 'a.csv': 'name\nMill\n' });
    scenario.write('drop/b.csv', 'name\nHall; east\nLab; west\n');
    expect((await scenario.rows()).map(({ name }) => name)).toEqual(['Mill', 'Hall; east', 'Lab; west']);
  });

  test.for([
    [
      'no header',
      '1,20.5\n2,21\n',
      [
        { column0: 1, column1: 20.5 },
        { column0: 2, column1: 21 },
      ],
    ],
    ['blank and repeated names', 'a,,a,_file\n1,2,3,4\n', [{ a: 1, column1: 2, a_1: 3, _file_1: 4 }]],
    [
      'R’s row names',
      '"a","b"\n"1",5,6\n"2",7,8\n',
      [
        { row_name: 1, a: 5, b: 6 },
        { row_name: 2, a: 7, b: 8 },
      ],
    ],
    [
      'words for missing',
      'a,b\nNA,x\nNaN,NA\nnull,x\n,x\n1.5,x\n',
      [null, null, null, null, 1.5].map((a, row) => ({ a, b: row === 1 ? 'NA' : 'x' })),
    ],
    [
      'leading zeros',
      'zip,n\n10115,1\n01067,2\n',
      [
        { zip: '10115', n: 1 },
        { zip: '01067', n: 2 },
      ],
    ],
    [
      'thousands',
      'a,b\n"1,234.5",1\n"12,345",2\n',
      [
        { a: 1234.5, b: 1 },
        { a: 12345, b: 2 },
      ],
    ],
    ['a line break in quotes', 'a,b\n"x\n""y""",1\n', [{ a: 'x\n"y"', b: 1 }]],
  ])('%s', async ([, content, rows]) => {
    expect(await (await read({ 'a.csv': content })).result()).toEqual(rows);
  });

  test('match by name, are added, and widen', async () => {
    const scenario = await read({ 'a.csv': 'id,temp\n1,20\n' });
    scenario.write('drop/b.csv', ' TEMP ,Id\n20.5,2\n');
    await scenario.readAll();
    scenario.write('drop/c.json', '{"id":3,"loc":{"x":1}}\n');
    await scenario.readAll();
    scenario.write('drop/d.json', '{"id":4,"loc":{"X":1.5,"y":[2]}}\n');
    const rows = [
      { id: 1, temp: 20, loc: null },
      { id: 2, temp: 20.5, loc: null },
      { id: 3, temp: null, loc: { x: 1, y: null } },
      { id: 4, temp: null, loc: { x: 1.5, y: [2] } },
    ];
    expect(await scenario.rows()).toEqual(rows);
    expect(scenario.folded()).toEqual(rows);
  });

  test('one that is empty at first takes the type of its first value', async () => {
    const scenario = new Scenario({ queries: { all: 'SELECT sum(b) AS total FROM events' } });
    scenario.write('drop/a.csv', 'a,b\n1,\n2,NA\n');
    expect(await scenario.rows()).toEqual([{ total: null }]);
    scenario.write('drop/b.csv', 'a,b\n3,1.5\n');
    expect(await scenario.rows()).toEqual([{ total: 1.5 }]);
  });

  test('integers keep every digit', async () => {
    const scenario = await read({ 'a.json': '{"n":9007199254740993,"m":123456789012345678901234567890}\n' });
    expect(scenario.read('out/all.ndjson')).toContain('{"n":9007199254740993,"m":123456789012345678901234567890,');
  });

  test('whole numbers mixed with codes are text, also when the codes come later', async () => {
    const scenario = await read({ 'a.csv': 'no,n\n11,1\n12,1\n13,1\nA1,1\n' });
    scenario.write('drop/b.csv', 'no,n\nB2,1\nC3,1\n');
    expect((await scenario.rows()).map(({ no }) => no).sort()).toEqual(['11', '12', '13', 'A1', 'B2', 'C3']);
    expect((await scenario.status()).sources[0].rejected).toBe(0);
  });

  test('short rows are filled with NULL, with one warning', async () => {
    const scenario = await read({ 'a.csv': 'a,b,c\n1,2,3\n4,5\n' });
    scenario.append('drop/a.csv', '6\n');
    expect((await scenario.rows()).map(({ c }) => c)).toEqual([3, null, null]);
    expect(scenario.warnings).toEqual([expect.stringContaining('fewer fields')]);
  });

  test('1,234 with nothing to go by is held, and the message names the setting', async () => {
    const scenario = await read({ 'a.csv': 'a;b\n1,234;x\n' });
    expect(scenario.warnings.join()).toMatch(/held.*decimal: ","/);
    await scenario.setSource({ decimal: ',' });
    expect(await scenario.rows()).toEqual([{ a: 1.234, b: 'x' }]);
  });

  test('a guess is reported once', async () => {
    const scenario = await read({ 'a.csv': SEMICOLONS });
    await scenario.stop();
    scenario.write('drop/b.csv', SEMICOLONS);
    await scenario.readAll();
    expect(scenario.said('note').filter((note) => /semicolons|decimal commas|temp DOUBLE/.test(note))).toHaveLength(3);
  });
});
