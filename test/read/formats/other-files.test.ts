import { describe, expect, test } from 'vitest';
import { openOracle } from '../../support/oracle.js';
import { Scenario } from '../../support/scenario.js';
import { CLEAN, ROWS, read } from '../read-files.js';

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
