import { expect, test } from 'vitest';
import { formatSerial, kindOfFormat } from '../../../src/read/formats/xlsx/serial-dates.js';
import { workbook } from '../../support/workbook.js';
import { zip } from '../../support/zip.js';
import { read } from '../read-files.js';

const table = (...levels) => [['tank', 'level'], ...levels.map((level, index) => [index + 1, level])];
const levels = async (scenario) => (await scenario.rows()).map(({ level }) => level);

test.for([
  [14, 46037, '2026-01-15'],
  [14, 46037.5, '2026-01-15 12:00:00'],
  [22, 46037.99999999999, '2026-01-16 00:00:00'],
  [47, 46037.000005787, '2026-01-15 00:00:00.500'],
  [20, 0.375, '09:00:00'],
  [14, 59, '1900-02-28'],
  [14, 61, '1900-03-01'],
  [14, -1, undefined],
  [14, 1e9, undefined],
  [2, 46037, undefined],
  ['[h]:mm', 1.5, '36:00:00'],
  ['[$-407]dd\\.mm\\.yyyy\\ hh:mm:ss.000;@', 46037, '2026-01-15 00:00:00'],
  ['yyyy"年"m"月"d"日"', 46037, '2026-01-15'],
  ['h:mm AM/PM', 0.75, '18:00:00'],
  ['0.0 "days"', 46037, undefined],
  ['0.0\\ \\m\\m;[Red]-0.0', 3, undefined],
  ['General" mm"', 3, undefined],
  ['0.00E+00', 3, undefined],
])('under the number format %s, %s is %s', ([format, value, expected]) => {
  const kind = typeof format === 'string' ? kindOfFormat(164, format) : kindOfFormat(format, undefined);
  expect(formatSerial(value, kind, 1900)).toBe(expected);
});

test('each kind of cell keeps its value, in a table below a title, with gaps, and in both date systems', async () => {
  const inline = {
    type: 'inlineStr',
    xml: '<is><r><t>a, </t></r><r><t>"b"_x000A_&#x1F600;</t></r><rPh><t>x</t></rPh></is>',
  };
  const sheet = (serial) => [
    [null, 'Greenhouse 4'],
    [],
    [null, 'at', 'id', 'note', 'open', 'twice'],
    [null, { value: serial + 0.25, format: 22 }, '007', inline, true, { xml: '<f>1+1.5</f><v>2.5</v>' }],
    [null, { value: serial + 0.5, format: 'd/m/yy h:mm' }, '12', null, false],
    [null, { value: serial + 0.75, format: 22 }, '13', null, false, { type: 'e', xml: '<f>1/0</f><v>#DIV/0!</v>' }],
    [null, { value: serial + 1, format: 22 }, '14', 'x', true, { xml: '<f>2*2</f><v></v>' }],
  ];
  const scenario = await read({
    'a.xlsx': workbook({ Log: sheet(46037) }),
    'b.xlsx': workbook({ Log: sheet(46037 - 1462) }, { is1904: true }),
  });
  const rows = [
    { at: '2026-01-15T06:00:00Z', id: '007', note: 'a, "b"\n😀', open: true, twice: 2.5 },
    { at: '2026-01-15T12:00:00Z', id: '12', note: null, open: false, twice: null },
    { at: '2026-01-16T00:00:00Z', id: '14', note: 'x', open: true, twice: null },
  ];
  expect(await scenario.result()).toEqual([...rows, ...rows]);
  expect(scenario.rejects.map(({ file }) => file)).toEqual(['a.xlsx', 'b.xlsx']);
  expect(scenario.warnings).toEqual([expect.stringContaining('#DIV/0!')]);
  expect(scenario.said('note')).toContainEqual(expect.stringContaining('saved without a result'));
});

test('a number cell does not depend on the settings or the decimal mark of the text around it', async () => {
  const files = { 'a.xlsx': workbook({ Log: table(1.234, '2,5', '3,5', '1.500', 7.125) }) };
  const scenario = await read(files, { decimal: ',', delimiter: ';', encoding: 'utf-16le' });
  expect(await levels(scenario)).toEqual([1.234, 2.5, 3.5, 1500, 7.125]);
});

test('the first sheet with a table is read, and "sheet" chooses another as the hints say', async () => {
  const cover = [['Tank report'], ['Serial:', 4711], ['Site:', 'North'], ['Interval:', 60]];
  const sheets = { Lists: table(9, 9), Empty: [], Cover: cover, May: table(1, 2), June: table(3, 4) };
  const scenario = await read({ 'a.xlsx': workbook(sheets, { hidden: ['Lists'] }) });
  expect(await levels(scenario)).toEqual([1, 2]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/"May".* also a table in "June".* Set sheet: "May"/)]);
  await scenario.setSource({ sheet: 'July' });
  await scenario.readAll();
  expect((await scenario.status()).sources[0]).toMatchObject({ rows: 0, held: 1 });
  expect(scenario.warnings.filter((it) => it.includes('is held'))).toEqual([
    expect.stringMatching(/no sheet "July".*"Lists", "Empty", "Cover", "May", "June"/),
  ]);
  await scenario.setSource({ sheet: 'June' });
  expect(await levels(scenario)).toEqual([3, 4]);
  await scenario.setSource({ sheet: 1 });
  expect(await levels(scenario)).toEqual([9, 9]);
});

test('half a workbook waits, and one that is saved again replaces its rows', async () => {
  const first = workbook({ Log: table(1, 2) });
  const scenario = await read({ 'export.bin': first.subarray(0, 300) }, { format: 'xlsx' });
  expect(scenario.warnings).toContainEqual(expect.stringContaining('not whole yet'));
  scenario.write('drop/export.bin', first);
  expect(await levels(scenario)).toEqual([1, 2]);
  scenario.write('drop/export.bin', workbook({ Log: table(1, 5, 6) }));
  expect(await levels(scenario)).toEqual([1, 5, 6]);
});

test('a workbook that cannot be read is named with a cure, and the others are read', async () => {
  const old = Buffer.from('d0cf11e0a1b11ae100000000', 'hex');
  const farCell = `<worksheet><row r="1"><c r="XFD1"><v>1</v></c></row>${'<row><c><v>1</v></c></row>'.repeat(20_000)}</worksheet>`;
  const scenario = await read({
    'a.xls': old,
    'b.xlsx': old,
    'c.ods': zip({ mimetype: 'spreadsheet', 'content.xml': '<a/>' }),
    'd.xlsx': 'tank,level\n1,2\n',
    'e.xlsx': workbook({ Log: table(1) }, { parts: { 'xl/worksheets/0.xml': '<worksheet><row>' } }),
    'f.xlsx': workbook({ Log: table(1) }, { parts: { 'xl/worksheets/0.xml': farCell } }),
    'g.xlsx': workbook(
      { Log: table(1) },
      { parts: { 'xl/sharedStrings.xml': `<sst>${'<si/>'.repeat(4_200_000)}</sst>` } },
    ),
    'h.xlsx': workbook({ Log: table(7, 8) }),
    'i.xls': 'tank\tlevel\n3\t9\n4\t10\n',
  });
  expect(await levels(scenario)).toEqual([7, 8, 9, 10]);
  expect(scenario.warnings.sort()).toEqual(
    [
      /a\.xls .*Save it as \.xlsx or CSV/,
      /b\.xlsx .*without a password/,
      /c\.ods .*Save it as \.xlsx or CSV/,
      /d\.xlsx .*have its name end in \.csv/,
      /e\.xlsx .*It is damaged/,
      /f\.xlsx .*more than 200 times/,
      /g\.xlsx .*more than 128 MB/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});
