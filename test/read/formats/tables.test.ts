import { describe, expect, test } from 'vitest';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';
import { PLAIN_TEXTS, TABLES } from './table-samples.js';

const NULS = '\0'.repeat(50);
const rejected = (scenario) => scenario.rejects.map(({ raw }) => raw);

describe('the table is found', () => {
  test.for(Object.entries(TABLES))('%s', async ([name, [text, names, metadata = {}]]) => {
    const scenario = await read({ [name]: text }, { settle: '1ms' });
    const rows = await scenario.rows();
    expect(rows.map(Object.keys)).toEqual([names, names, names]);
    expect(scenario.warnings).toEqual([]);
    for (const [key, value] of Object.entries(metadata))
      expect(await scenario.sql(`SELECT DISTINCT _preamble['${key}'] AS value FROM events`)).toEqual([{ value }]);
  });

  test.for(Object.entries(PLAIN_TEXTS))('%s stays plain text', async ([, text]) => {
    const scenario = await read({ 'a.txt': text });
    expect((await scenario.rows()).map(({ line }) => line)).toEqual(text.trimEnd().split('\n'));
  });

  test('the preamble is kept under "skip"', async () => {
    const scenario = await read({ 'a.csv': 'Room: Attic\n\nn,v\n1,2\n' }, { skip: 2 });
    expect(await scenario.sql("SELECT n, _preamble['Room'] AS room FROM events")).toEqual([{ n: 1, room: 'Attic' }]);
  });

  test('the columns that a source has choose among stacked rows', async () => {
    const scenario = await read({ 'a.csv': 'n,Wh,W\n1,2,3\n' });
    scenario.write('drop/b.csv', 'number,yield,power\nn,Wh,W\n4,5,6\n');
    expect(await scenario.rows()).toEqual([
      { n: 1, Wh: 2, W: 3 },
      { n: 4, Wh: 5, W: 6 },
    ]);
  });

  test('a file that has its header but no record yet gives no row', async () => {
    const scenario = await read({ 'a.csv': 'serial,17\ninterval,60\ntime,level\n' });
    expect(await scenario.rows()).toEqual([]);
    scenario.append('drop/a.csv', '2026-05-02 06:00:00,1.5\n');
    expect(await scenario.rows()).toEqual([{ time: '2026-05-02T06:00:00Z', level: 1.5 }]);
  });

  test('rows of text above the first number are records', async () => {
    const scenario = await read({ 'a.csv': 'a,b,c\nx,y,z\nq,r,s\nt,u,v\nx,1,2\n' });
    expect((await scenario.rows()).map(({ b }) => b)).toEqual(['y', 'r', 'u', '1']);
  });

  test.for([
    ['as wide as the table', 'north,east\n48.5,9.25\nstep,flux\n1,7.5\n2,8.5\n', {}],
    ['narrower than the table', 'Export\nserial,17\nstep,flux,rh\n1,7.5,3\n2,8.5,4\n', { skip: 1, header: true }],
  ])('a wrong header that is %s gets a hint that works', async ([, text, source]) => {
    const [warning] = (await read({ 'a.csv': text }, source)).warnings;
    expect(warning).not.toContain('nulls');
    const skip = Number(/set skip: (\d+)/.exec(warning)[1]);
    const cured = await read({ 'a.csv': text }, { ...source, skip });
    expect((await cured.rows()).map(({ flux }) => flux)).toEqual([7.5, 8.5]);
    expect(cured.warnings).toEqual([]);
  });

  test('a header that heads each printed page is found above any number of remarks', async () => {
    const header = 'Step   Level   Oxygen\n';
    const rows = '   1    20.5      8.1\n'.repeat(40);
    const remarks = 'The probe was rinsed and then checked\n'.repeat(4);
    const scenario = await read({ 'a.txt': `Survey of the north pond\n${header}${remarks}${rows}\n${header}${rows}` });
    expect(await scenario.rows()).toEqual(Array(80).fill({ Step: 1, Level: 20.5, Oxygen: 8.1 }));
  });

  test('a short remark far down in a table is not offered as its header', async () => {
    const rows = '10:00,1,2,3,4,5,6\n'.repeat(20);
    const scenario = await read({ 'a.csv': `at,a,b,c,d,e,f\n${rows}Clock,adjusted,twice\n${rows}` });
    expect(rejected(scenario)).toEqual(['Clock,adjusted,twice']);
    expect(scenario.warnings.join()).not.toContain('set skip');
  });

  test('the count of skipped lines in the note is the one that "skip" takes', async () => {
    const files = { 'a.csv': 'Export\n\nSerial: 17\n\nn,v\n1,2\n' };
    const note = (await read(files)).notices.find(({ message }) => message.includes('above the table'));
    const skip = Number(/\d+/.exec(note.message)[0]);
    expect(await (await read(files, { skip })).rows()).toEqual([{ n: 1, v: 2 }]);
  });

  test('spoilt first records are rejected, and not taken for a heading', async () => {
    const scenario = await read({ 'a.csv': 'n,a,b\nERR,ERR,ERR\n1,off,2\n2,3,4\n3,4,5\n4,5,6\n' });
    expect(await scenario.rows()).toHaveLength(3);
    expect(rejected(scenario)).toEqual(['ERR,ERR,ERR', '1,off,2']);
  });
});

describe('aligned columns', () => {
  test('a remark after stars is no record, even if it has numbers and the width of one', async () => {
    const text = `** Day 15\n${'* calibrated by hand in spring\n'.repeat(6)}${' 1  4.5  7.5\n'.repeat(12)}`;
    expect(await (await read({ 'a.cnv': text })).rows()).toHaveLength(12);
  });

  test('blank cells and texts with spaces are placed by the names above them', async () => {
    const text =
      'n  room         temp    rh\n1  Küche        20.5    40\n2  Living room          41\n3  Hall         19.5\n';
    expect(await (await read({ 'a.txt': text })).rows()).toEqual([
      { n: 1, room: 'Küche', temp: 20.5, rh: 40 },
      { n: 2, room: 'Living room', temp: null, rh: 41 },
      { n: 3, room: 'Hall', temp: 19.5, rh: null },
    ]);
  });

  test('a short row is rejected if nothing shows which value it lacks', async () => {
    const scenario = await read({ 'a.txt': 'a b c\n1 2 3\n4 6\n7 8 9\n' }, { delimiter: 'whitespace' });
    expect((await scenario.rows()).map(({ c }) => c)).toEqual([3, 9]);
    expect(rejected(scenario)).toEqual(['4 6']);
  });
});

describe('footers', () => {
  const LOG = 'n,v,w\n1,1.5,1\n2,2.5,2\n3,3.5,3\ngarbage\n4,4.5,4\n\nStopped\nTotal,12,10\nx5,5.5,5\n6,6.5,6\n\nBye\n';

  test.for([1000, 7])('broken records are rejected and the log goes on, in pieces of %i bytes', async (size) => {
    const scenario = new Scenario();
    scenario.write('drop/a.csv', '');
    for (const piece of LOG.match(new RegExp(`[^]{1,${size}}.*\n?`, 'g'))) {
      scenario.append('drop/a.csv', piece);
      await scenario.readAll();
    }
    expect((await scenario.rows()).map(({ n }) => n)).toEqual([1, 2, 3, 4, 6]);
    expect(rejected(scenario)).toEqual(['garbage', 'x5,5.5,5']);
    expect(scenario.notices.filter(({ message }) => message.includes('below the rows'))).toHaveLength(1);
  });

  test('a record that has only its text is no footer', async () => {
    const scenario = await read({ 'a.csv': 'name,age,score\nAl,30,1\nBo,31,2\n\nMary Jane Smith,,\n' });
    expect(await scenario.rows()).toHaveLength(3);
  });

  test('the bulk path reads no footer as a row', async () => {
    const rows = 'P,2026-05-02 06:00:00,1\n'.repeat(200);
    const scenario = new Scenario({ sizes: { byRecordBytes: 300, bulkFromBytes: 400, bulkBytes: 1e6 } });
    scenario.write('drop/a.csv', `Title\nplot,at,v\n${rows}Total,,200\n${rows}\nThank you,,\n`);
    expect(await scenario.rows()).toHaveLength(400);
    expect(scenario.warnings).toEqual([]);
  });
});

describe('NUL padding', () => {
  test.for(['utf8', 'utf16le'])('costs no row in %s', async (encoding) => {
    const text = `\ufeffn,v\n${NULS}1,1.5\n${NULS}\n2,"2.5"${NULS}\n\x003,3.5\n${NULS}`;
    const scenario = await read({ 'a.csv': Buffer.from(text, encoding) });
    expect((await scenario.rows()).map(({ v }) => v)).toEqual([1.5, 2.5, 3.5]);
    expect(scenario.warnings).toEqual([]);
  });

  test.for([50, 3e6])('a row that %i NULs cut off is rejected, and the next one is read', async (count) => {
    const scenario = await read({ 'a.csv': `n,v\n1,10.5\n2,2${'\0'.repeat(count)}3,30.5\n` });
    expect((await scenario.rows()).map(({ v }) => v)).toEqual([10.5, 30.5]);
    expect(rejected(scenario)).toEqual(['2,2']);
  });

  test('a row that has NULs before its newline may be cut, and is rejected', async () => {
    const scenario = await read({ 'a.csv': `n,v\n1,10.5\n2,2${NULS}\n3,30.5\n` });
    expect((await scenario.rows()).map(({ v }) => v)).toEqual([10.5, 30.5]);
    expect(rejected(scenario)).toEqual(['2,2']);
  });

  test('costs no row if the logger pads every line, also across a restart', async () => {
    const scenario = await read({ 'a.csv': 'n,v\n1,1.5\0\n2,2.5\0\n' });
    await scenario.stop();
    scenario.append('drop/a.csv', '3,3.5\0\n');
    expect((await scenario.rows()).map(({ v }) => v)).toEqual([1.5, 2.5, 3.5]);
    expect(scenario.warnings).toEqual([]);
  });

  test('is no part of a line of text', async () => {
    const scenario = await read({ 'a.log': `${NULS}one\ntw${NULS}three\n${NULS}` });
    expect(await scenario.rows()).toEqual([{ line: 'one' }, { line: 'tw' }, { line: 'three' }]);
  });
});
