import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { read } from '../read/read-files.js';

/** The first setting that a message offers, as the user would copy it into the source. */
function hintedSetting(message) {
  const setting = /\bset (\w+: (?:\[.*?\]|"[.,]"|[\w/]+)|"[^"]+": (?:\{.*?\}|\w+))/i.exec(message)[1];
  return setting.startsWith('"') ? { columns: parse(setting) } : parse(setting);
}

test.for([
  ['words for no value', 'n,v\n1,1.5\n2,ERR\n3,2\n4,"a ""b"""\n5,3\n', { v: null }],
  ['a detection limit', 'n,v\n1,1.5\n2,<0.5\n3,2\n', { v: '<0.5' }],
  ['a doubtful comma', 'n;v\n1;1,234\n2;2,345\n', { v: 2.345 }],
  ['a foreign zone', 'n,at\n1,2025-01-05 10:00 EST\n2,2025-07-05 10:00 EDT\n', { at: '2025-07-05T14:00:00Z' }],
  ['two doubtful dates', 'n,a,b\n1,01/02/25,03/02/25\n2,01/03/25,04/03/25\n', { a: '2025-03-01', b: '2025-03-04' }],
  ['times that no format fits', 'n,at\n1,1/2/2025\n2,1/2/2025 3:04:05 p.m.\n', { at: '2025-02-01T15:04:05Z' }],
  ['a time with an offset', 'n,at\n1,1/2/2025 3:04 +01:00\n2,1/2/2025 4:04 +01:00\n', { at: '2025-02-01T03:04:00Z' }],
  ['a doubtful date in an object', '{"n":1,"o":{"at":"01/02/2025"}}\n{"n":2,"o":{"at":"01/03/2025"}}\n', {}],
])('the hint for %s works', async ([, content, secondRow]) => {
  const scenario = await read({ [content.startsWith('{') ? 'a.json' : 'a.csv']: content });
  await scenario.setSource(hintedSetting(scenario.warnings[0]));
  expect((await scenario.rows())[1]).toMatchObject({ n: 2, ...secondRow });
  expect((await scenario.status()).sources[0]).toMatchObject({ rejected: 0, held: 0 });
});

test('the hint for a wrong guess of day and month works', async () => {
  const scenario = await read({ 'a.csv': 'n;at\n1;03.12.2025\n' });
  scenario.append('drop/a.csv', '2;03.13.2025\n');
  await scenario.readAll();
  await scenario.setSource(hintedSetting(scenario.warnings[0]));
  expect((await scenario.rows()).map(({ at }) => at)).toEqual(['2025-03-12', '2025-03-13']);
});

test.for([
  ['as wide as', 'Place,Shed\nModel,7\nn,v\n'],
  ['narrower than', 'Place\n\nn,v\n'],
])('a wrong header that is %s the table hints at the lines to skip', async ([, top]) => {
  const scenario = await read({ 'a.csv': `${top}1,1.5\n2,2.5\n3,3.5\n4,4.5\n` }, { skip: 0, header: true });
  const warning = scenario.warnings.find((it) => it.includes('rejected'));
  expect(warning).not.toContain('nulls');
  await scenario.setSource(hintedSetting(warning));
  expect((await scenario.rows())[0]).toEqual({ n: 1, v: 1.5 });
});

test('a time that is cut off is not offered as a null', async () => {
  const scenario = await read({ 'a.csv': 'n,at\n1,2025-01-05 10:00\n2,2025-01-05 1\n3,2025-01-05 10:20\n' });
  expect(scenario.warnings).toEqual([expect.stringContaining('cut off')]);
  expect(scenario.warnings[0]).not.toContain('nulls');
});
