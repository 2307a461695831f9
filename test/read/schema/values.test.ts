import { describe, expect, test } from 'vitest';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';

/** A table from its columns, with semicolons between the fields. */
function table(columns) {
  const values = Object.values(columns);
  const rows = values[0].map((_, row) => values.map((column) => column[row]).join(';'));
  return `${[Object.keys(columns).join(';'), ...rows].join('\n')}\n`;
}
const column = (rows, name) => rows.map((row) => row[name]);

describe('values', () => {
  test('dashes and the like mean no value, also if they come first or are the most', async () => {
    const marks = ['-', '--', '—', '--.-', '.', 'n.a.', 'NAN', '***', '?'];
    const scenario = await read({ 'a.csv': table({ n: marks.map((_, n) => n), v: marks, note: marks }) });
    scenario.write('drop/b.csv', table({ n: [9, 10, 11], v: ['-', 1.5, '-'], note: ['-', 'open', '-'] }));
    const rows = await scenario.rows();
    expect(column(rows, 'v')).toEqual([...marks.map(() => null), null, 1.5, null]);
    expect(column(rows, 'note')).toEqual([...marks, '-', 'open', '-']);
    expect(scenario.rejects).toEqual([]);
  });

  test('a weather service’s M means no value among numbers, and stays a letter elsewhere', async () => {
    const scenario = await read({ 'a.csv': table({ n: [1, 2, 3], wind: ['MM', 'M', 4.5], size: ['M', 'M', 'M'] }) });
    const rows = await scenario.result();
    expect(column(rows, 'wind')).toEqual([null, null, 4.5]);
    expect(column(rows, 'size')).toEqual(['M', 'M', 'M']);
  });

  test('what only looks like a number or a date keeps its text', async () => {
    const texts = {
      list: ['310,311,310', '312,312,311'],
      address: ['192.168.100.200', '192.168.100.201'],
      version: ['1.10', '1.1'],
      firmware: ['01.02.03', '01.02.04'],
      plot: ['3a', '7'],
      flags: ['1,4,6', '2'],
      code: ['12E3', '4711'],
    };
    const others = { total: ['1,234,567', '987,654,321'], clock: ['08.10.00', '08.20.00'] };
    const rows = await (await read({ 'a.csv': table({ n: [1, 2], ...texts, ...others }) })).result();
    for (const [name, values] of Object.entries(texts)) expect(column(rows, name)).toEqual(values);
    expect(column(rows, 'total')).toEqual([1234567, 987654321]);
    expect(column(rows, 'clock')).toEqual(['08:10:00', '08:20:00']);
  });

  test('measurements that are padded with zeros are numbers, and identifiers are not', async () => {
    const scenario = await read({
      'a.csv': table({ station: ['0071', '0072'], co2: ['0398', '1204'], temp: ['+04.5', '+11.0'] }),
      'b.csv': table({ batch: ['0071', '0072'], 'light (lx)': ['0020', '0450'] }),
    });
    const rows = await scenario.result();
    expect(rows[0]).toMatchObject({ station: '0071', co2: 398, temp: 4.5 });
    expect(rows[2]).toMatchObject({ batch: '0071', 'light (lx)': 20 });
  });

  test('a rejected row widens no column', async () => {
    const scenario = await read({ 'a.csv': 'id,day,v\n1,2025-01-01,1.5\n' });
    scenario.write(
      'drop/b.csv',
      'id,day,v\n2,2025-01-02,2\n1e400,2025-01-03,3\n2.5,2025-01-04 10:00,ERR\n3,2025-01-05,4\n',
    );
    expect(column(await scenario.rows(), 'day')).toEqual(['2025-01-01', '2025-01-02', '2025-01-05']);
    expect(scenario.said('note').join()).not.toContain('now has');
    expect(scenario.rejects.map(({ reason }) => reason.split(' ')[0])).toEqual(['"1e400"', '"ERR"']);
  });
});

describe('the order of day and month', () => {
  test.for([
    ['midnight, day first', { at: ['04/06/2025 23:30', '05/06/2025 00:00'] }, '2025-06-04'],
    ['midnight, month first', { at: ['04/07/25 02:00', '04/07/25 00:00', '04/06/25 22:00'] }, '2025-04-07'],
    ['midnight in a column of its own', { at: ['4/6/2025', '4/7/2025'], time: ['24:00', '01:00'] }, '2025-04-06'],
    ['dots', { at: ['04.06.2025', '04.07.2025'] }, '2025-06-04'],
    ['a date that belies its dots', { at: ['04.06.2025', '04.16.2025'] }, '2025-04-06'],
    ['another column', { at: ['04/06/2025', '04/06/2025'], until: ['04/06/2025', '04/16/2025'] }, '2025-04-06'],
  ])('is settled by %s', async ([, columns, day]) => {
    const scenario = await read({ 'a.csv': table({ ...columns, n: columns.at.map((_, n) => n) }) });
    expect((await scenario.result())[0].at.slice(0, 10)).toBe(day);
    expect(scenario.said('note').join()).toMatch(/Guessed that "at" in events has the (day|month) first/);
  });

  test('is settled by a date in the file’s name', async () => {
    const scenario = await read({ 'gas_2025-04-06.csv': 'at,n\n04/06/2025 10:00,1\n' });
    expect(await scenario.result()).toEqual([{ at: '2025-04-06T10:00:00Z', n: 1 }]);
  });

  test('is left open by rows that may come once a month', async () => {
    const scenario = new Scenario();
    scenario.write(
      'drop/a.csv',
      table({ a: ['01/02/2025 00:00', '01/03/2025 00:00', '01/04/2025 00:00'], n: [1, 2, 3] }),
    );
    scenario.write(
      'drop/b.csv',
      table({ b: ['01/02/2025 18:00', '01/03/2025 08:00', '01/03/2025 08:05'], n: [1, 2, 3] }),
    );
    await scenario.readAll();
    expect((await scenario.status()).sources[0]).toMatchObject({ rows: 0, held: 2 });
  });
});
