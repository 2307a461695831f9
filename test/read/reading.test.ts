import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { openOracle } from '../support/oracle.js';
import { Scenario } from '../support/scenario.js';

async function read(files, source = {}, config = {}) {
  const scenario = new Scenario({ source, config });
  for (const [name, content] of Object.entries(files)) scenario.write(`drop/${name}`, content);
  return scenario.readAll();
}

const ROWS = [
  { room: 'Küche', temp: 20.5, n: 1 },
  { room: 'Café €', temp: -3.25, n: 2 },
];
const CLEAN = 'room,temp,n\nKüche,20.5,1\nCafé €,-3.25,2\n';
const SEMICOLONS = 'room;temp;n\nKüche;20,5;1\nCafé €;-3,25;2\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe('an ordinary file gives the same rows as a clean one', () => {
  test.for(
    Object.entries({
      'clean.csv': CLEAN,
      'byte-order mark.csv': `\ufeff${CLEAN}`,
      'utf-16.csv': utf16(`\ufeff${CLEAN}`),
      'utf-16 big-endian, no mark.csv': utf16(CLEAN).swap16(),
      'windows-1252.csv': Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'),
      'crlf.csv': CLEAN.replaceAll('\n', '\r\n'),
      'cr.csv': CLEAN.replaceAll('\n', '\r'),
      'mixed line ends.csv': 'room,temp,n\r\nKüche,20.5,1\rCafé €,-3.25,2\n',
      'no last newline.csv': CLEAN.trimEnd(),
      'tabs.tsv': CLEAN.replaceAll(',', '\t'),
      'bars.txt': CLEAN.replaceAll(',', '|'),
      'decimal commas.csv': SEMICOLONS,
      'sep line.csv': `sep=;\n${SEMICOLONS}`,
      'title.csv': `Logger export\nSerial: 12\n\n${CLEAN}`,
      'comments.csv': `# made by a logger, firmware 2\n${CLEAN}# end\n`,
      'units.csv': CLEAN.replace('\n', '\n,°C,count\n'),
      'repeated header.csv': CLEAN.replace('Café', 'room,temp,n\nCafé'),
      'trailing separator.csv': CLEAN.replaceAll('\n', ',\n'),
      'empty rows.csv': `${CLEAN.replace('Café', ',,\n\nCafé')},,\n`,
      'padded.csv': CLEAN.replaceAll(',', ', '),
      'padded but for quotes.csv': CLEAN.replaceAll(',', ', ').replace(', 20.5', ',"20.5"'),
      'comment above.json': `// exported today\n${JSON.stringify(ROWS, null, 2)}`,
      'all quoted.csv': CLEAN.replace(/[^,\n]+/g, '"$&"'),
      'packed.csv.gz': gzipSync(CLEAN),
      'lines.ndjson': ROWS.map((row) => JSON.stringify(row)).join('\n'),
      'array.json': JSON.stringify(ROWS),
      'pretty array.json': JSON.stringify(ROWS, null, 2),
      'pretty objects.json': ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n'),
      'wrapped.json': JSON.stringify({ count: 2, data: ROWS }, null, 1),
      'quoted numbers.json': '{"room":"Küche","temp":"20.5","n":"1"}\n{" ROOM":"Café €","Temp":-3.25,"N":2}\n',
      'utf-16.json': utf16(`\ufeff${JSON.stringify(ROWS)}`),
    }),
  )('%s', async ([name, content]) => {
    const scenario = await read({ [name]: content });
    expect(await scenario.result()).toEqual(ROWS);
    expect(scenario.warnings).toEqual([]);
  });
});

describe('times', () => {
  test.for([
    [
      [
        '2026-01-15T10:00:00Z',
        '2026-01-15 10:00',
        '2026-01-15T12:00:00+02:00',
        '20260115T100000Z',
        '2026-01-15T05:00:00.000-0500',
      ],
    ],
    [['2026/01/15 10:00', '2026.01.15 10:00:00']],
    [['15/01/2026 10:00', '15.01.2026 10:00:00']],
    [['1/15/2026 10:00 AM', '01/15/26 10:00:00 am']],
    [['15 Jan 2026 10:00', 'January 15, 2026 10:00', '15-Jan-26 10:00', 'Thu, 15 Jan 2026 10:00:00 GMT']],
  ])('%j are all one instant', async ([written]) => {
    const scenario = await read({ 'a.csv': `at,n\n${written.map((time) => `"${time}",1\n`).join('')}` });
    expect((await scenario.result()).map(({ at }) => at)).toEqual(written.map(() => '2026-01-15T10:00:00Z'));
  });

  test('one with no offset is in the project’s zone', async () => {
    const scenario = await read(
      { 'a.csv': 'at,n\n2026-07-01 12:00,1\n2026-07-01T12:00Z,2\n' },
      {},
      { timezone: 'Europe/Berlin' },
    );
    expect((await scenario.result()).map(({ at }) => at)).toEqual(['2026-07-01T10:00:00Z', '2026-07-01T12:00:00Z']);
  });

  test('a file whose day and month cannot be told apart is held until another settles them', async () => {
    const scenario = await read({ 'a.csv': 'at,n\n01/02/2026 10:00,1\n' });
    expect(scenario.warnings.join()).toMatch(/a\.csv.*held.*"at".*format: "%d\/%m\/%Y %H:%M"/);
    expect((await scenario.status()).sources[0]).toMatchObject({ rows: 0, held: 1 });
    scenario.write('drop/b.csv', 'at,n\n13/02/2026 10:00,2\n');
    await scenario.readAll();
    await scenario.stop();
    scenario.write('drop/c.csv', 'at,n\n03/04/2026 10:00,3\n');
    expect((await scenario.rows()).map(({ at }) => at.slice(0, 10))).toEqual([
      '2026-02-13',
      '2026-02-01',
      '2026-04-03',
    ]);
  });

  test('a held file is read once its format is set', async () => {
    const scenario = await read({ 'a.csv': 'at,n\n01/02/2026 10:00,1\n' });
    await scenario.setSource({ columns: { at: { type: 'TIMESTAMP', format: '%m/%d/%Y %H:%M' } } });
    expect(await scenario.rows()).toEqual([{ at: '2026-01-02T10:00:00Z', n: 1 }]);
  });

  test('a date far down a long file settles those above it', async () => {
    const scenario = new Scenario({ sizes: { byRecordBytes: 200, bulkFromBytes: 1e9, bulkBytes: 1e9 } });
    scenario.write('drop/a.csv', `at,n\n${'01/02/2026,1\n'.repeat(100)}02/13/2026,2\n`);
    expect((await scenario.rows())[0].at).toBe('2026-01-02');
  });

  test('epoch numbers of any unit fall in the same window', async () => {
    const scenario = new Scenario({
      queries: { all: 'SELECT window_start, count(*) AS n FROM tumble(events, t, INTERVAL 1 HOUR) GROUP BY ALL' },
    });
    scenario.write('drop/a.csv', 't,x\n1768471260,1\n1768471260000,1\n1768471260000000,1\n1768471260000000000,1\n,1\n');
    expect(await scenario.rows()).toEqual([{ window_start: '2026-01-15T10:00:00Z', n: 4 }]);
    expect((await scenario.status()).queries[0].untimed).toBe(1);
  });
});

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

describe('rejects', () => {
  test('a stray word costs its record alone, and is read once it is among the nulls', async () => {
    const scenario = await read({ 'a.csv': 'Title\n\nid,temp\n1,20.5\n2,ERR\n3,21\n' });
    expect(await scenario.types()).toEqual({ id: 'BIGINT', temp: 'DOUBLE' });
    expect(scenario.rejects).toEqual([
      { source: 'events', file: 'a.csv', line: 5, reason: expect.stringContaining('"ERR"'), raw: '2,ERR' },
    ]);
    expect(scenario.warnings).toEqual([expect.stringContaining('nulls: ["ERR"]')]);
    await scenario.setSource({ nulls: ['ERR'] });
    expect((await scenario.rows()).map(({ temp }) => temp)).toEqual([20.5, null, 21]);
    expect(scenario.lines('out/all.ndjson')).toHaveLength(3);
  });

  test('those of a file that is gone are tried again too, and none is reported twice', async () => {
    const scenario = await read({
      'a.json': '{"t":1.5}\n{"t":"ERR"}\n{"t":2}\n{"t":"?"}\n',
      'b.json': '{"t":3}\n{"t":\n',
    });
    scenario.remove('drop/a.json');
    await scenario.readAll();
    await scenario.setSource({ nulls: 'ERR' });
    expect((await scenario.rows()).map(({ t }) => t).sort()).toEqual([1.5, 2, 3, null]);
    expect(scenario.rejects.map(({ file, line }) => `${file}:${line}`)).toEqual(['a.json:2', 'a.json:4', 'b.json:2']);
    expect((await scenario.status()).sources[0]).toMatchObject({ rows: 4, rejected: 2 });
  });

  test('a declared type never rounds', async () => {
    const scenario = await read(
      { 'a.csv': 'n,m\n20,1\n20.5,1\n', 'b.json': '{"n":20.5}\n{"n":1,"m":1.25}\n' },
      { columns: { n: 'BIGINT', m: 'DECIMAL(4,1)' } },
    );
    expect(await scenario.result()).toEqual([{ n: 20, m: 1 }]);
    expect(scenario.rejects).toHaveLength(3);
  });

  test('a type that would round what history holds is refused', async () => {
    const scenario = await read({ 'a.csv': 'n,m\n20.5,1\n' });
    scenario.remove('drop/a.csv');
    await scenario.readAll();
    await scenario.setSource({ columns: { n: 'BIGINT' } });
    await expect(scenario.readAll()).rejects.toThrow('history has the value 20.5 from a.csv');
  });

  test('a stray quote does not swallow the records after it', async () => {
    const scenario = await read({ 'a.csv': 'a,b\n1,x\n2,"y\n3,z\n4,w\n' });
    expect((await scenario.result()).map(({ a }) => a)).toEqual([1, 3, 4]);
    expect(scenario.rejects.map(({ line }) => line)).toEqual([3]);
  });

  test('--strict commits nothing of the batch', async () => {
    const scenario = new Scenario({ flags: { strict: true }, files: { 'drop/a.json': '{"a":1}\noops\n' } });
    await expect(scenario.readAll()).rejects.toMatchObject({ kind: 'runtime', problem: { place: { line: 2 } } });
    await scenario.stop();
    scenario.flags = {};
    expect(await scenario.rows()).toEqual([{ a: 1 }]);
  });
});

describe('limits', () => {
  test('a record that is too long or too deep is refused, and the next is read', async () => {
    const scenario = await read({
      'a.json': `{"a":1}\n{"b":"${'x'.repeat(17 * 2 ** 20)}"}\n{"c":${'['.repeat(5000)}${']'.repeat(5000)}}\n{"a":2}\n`,
    });
    expect(await scenario.result()).toEqual([{ a: 1 }, { a: 2 }]);
    expect(scenario.rejects.map(({ line, reason }) => [line, reason])).toEqual([
      [2, expect.stringContaining('16 MB')],
      [3, expect.stringContaining('64 levels')],
    ]);
  });

  test('too many columns, and a gzip bomb, hold their file', async () => {
    const wide = Array.from({ length: 10_001 }, (_, index) => `c${index}`);
    const bomb = Buffer.concat(Array(300).fill(gzipSync(Buffer.alloc(2 ** 20, 'a'))));
    const scenario = await read({
      'wide.csv': `${wide}\n${wide.map(() => 1)}\n`,
      'bomb.csv.gz': bomb,
      'fine.csv': CLEAN,
    });
    expect(await scenario.result()).toEqual(ROWS);
    expect(scenario.warnings.sort()).toEqual([
      expect.stringContaining('200 times'),
      expect.stringContaining('10,000 columns'),
    ]);
  });
});

describe('other files', () => {
  test('each line of a text file is a row', async () => {
    const scenario = await read({ 'book.txt': 'It was late, and cold.\n\n42\n' });
    expect(await scenario.result()).toEqual([{ line: 'It was late, and cold.' }, { line: '' }, { line: '42' }]);
  });

  test('Parquet keeps its types, and meets other files by name', async () => {
    const scenario = new Scenario({ files: { 'drop/b.csv': 'zip,at\n5,2026-01-16\n' } });
    const oracle = await openOracle();
    await oracle.run(
      `COPY (SELECT '12' AS zip, TIMESTAMP '2026-01-15 10:00' AS "at", [1, 2] AS l) TO '${scenario.path('drop/a.parquet')}'`,
    );
    expect(await scenario.rows()).toEqual([
      { zip: '5', at: '2026-01-16T00:00:00Z', l: null },
      { zip: '12', at: '2026-01-15T10:00:00Z', l: [1, 2] },
    ]);
  });

  test('unfinished and empty files pass in silence, and any other that is not read is named once', async () => {
    const silent = [
      '.hidden.csv',
      '~$a.csv',
      'a.csv.tmp',
      'a.csv.part',
      'a.crdownload',
      'a.swp',
      'a.csv~',
      'a.csv._COPYING_',
      '_SUCCESS',
    ];
    const scenario = await read({
      ...Object.fromEntries(silent.map((name) => [name, CLEAN])),
      'a.csv': CLEAN,
      'empty.csv': '',
      'header.csv': 'room,temp\n',
      'photo.png': 'x',
      'notes.txt': 'Moved the logger today.\n',
    });
    await scenario.stop();
    expect(await scenario.rows()).toEqual(ROWS);
    expect(scenario.warnings.map((warning) => warning.split(' ')[0]).sort()).toEqual([
      'drop/notes.txt',
      'drop/photo.png',
    ]);
  });
});
