import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { workbook } from '../support/workbook.js';
import { CURRENT, RELEASED } from './build.js';
import { events } from './events.js';
import { filesUnder } from './observe.js';
import { queryFiles, Upgrade } from './upgrade.js';

const settings = (nulls) => `sources:
  logs: { path: logs, nulls: [${nulls}] }
  held: held
  dated: dated
  mirror: { path: mirror, on_delete: retract }
  notes: notes
timezone: Europe/Berlin
`;
const SOURCES = ['logs', 'held', 'dated', 'mirror', 'notes'];

/** Each file of each source in the release's status, by its path. */
function filesOf({ status }) {
  return Object.fromEntries(
    status.sources.flatMap(({ name, by_file }) => by_file.map((file) => [`${name}/${file.file}`, file])),
  );
}

describe.for(RELEASED)('from $name', (release) => {
  test('each file is read on from where it was left, and held files and rejects are tried again', async () => {
    const files = {
      'freshet.yaml': settings(''),
      // Without ORDER BY, the order of a batch's lines depends on the plan, and release 1 plans these queries otherwise.
      ...queryFiles(
        Object.fromEntries(SOURCES.map((name) => [`all_${name}`, `SELECT *, _file, _seq FROM ${name} ORDER BY _seq`])),
      ),
      'logs/grows.csv': 'id,temp,time\n1,20.5,2026-01-15 10:01\n2,21.5,2026-01-15 10:02\n',
      'logs/german.csv': Buffer.from('Logger Süd\n\nid;temp;ort\n3;19,5;Küche\n4;18,25;Tür\n', 'latin1'),
      'logs/wide.csv': Buffer.from('\ufeffid\ttemp\r\n5\t17.5\r\n', 'utf16le'),
      'logs/half.json': '{"id": 6, "temp": 1.5}\n{"id": 7, "te',
      'logs/array.json': '[{"id": 8, "temp": 2.5},\n',
      'logs/no-newline.csv': 'id,temp\n9,3.5\n10,4',
      'logs/packed.json.gz': gzipSync('{"id": 11, "temp": 5.5}\n'),
      'logs/rotates.log': '{"id": 12, "temp": 6.5}\n',
      'logs/rejects.csv': 'id,temp\n13,ERR\n14,7.5\n15,8.5,too,long\n',
      'logs/deleted.json': '{"id": 16, "temp": "ERR"}\n{"id": 17, "temp": 9.5}\nbroken\n',
      'logs/touched.csv': 'id,temp\n18,10.5\n',
      'held/clear.csv': 'id,day\n1,2026-01-15\n',
      'held/unclear.csv': 'id,day\n2,01/02/2026\n',
      'dated/day-first.csv': 'id,day\n1,25/01/2026\n',
      'mirror/a.json': '{"id": 1}\n',
      'mirror/b.json': '{"id": 2}\n',
      'notes/diary.txt': 'The first line of some plain text.\n',
    };
    const upgrade = new Upgrade(release, files, {
      show: ['all_logs'],
      tables: SOURCES,
      ordered: SOURCES.map((name) => `all_${name}`),
    });
    await upgrade.run();
    upgrade.remove('logs/deleted.json');
    upgrade.append('logs/grows.csv', '19,22.5,2026-01-15 10:03\n');
    expect(await upgrade.run()).toMatchObject({ code: 0 });

    await upgrade.switchBuilds();
    expect(filesOf(upgrade)).toMatchObject({
      'logs/half.json': { state: 'half', rows: 1 },
      'logs/no-newline.csv': { rows: 2 },
      'logs/rejects.csv': { rows: 1, rejected: 2 },
      'logs/deleted.json': { state: 'gone', rows: 1, rejected: 2 },
      'held/unclear.csv': { state: 'held', rows: 0 },
    });

    // Nothing is read or rejected twice, and what is held stays held.
    await upgrade.run();

    upgrade.append('logs/grows.csv', '20,23.5,2026-01-15 10:04\n21,ERR,2026-01-15 10:05\n');
    upgrade.append('logs/german.csv', Buffer.from('22;1,250;Büro\n', 'latin1'));
    upgrade.append('logs/wide.csv', Buffer.from('23\t16.5\r\n', 'utf16le'));
    upgrade.append('logs/half.json', 'mp": 11.5}\n');
    upgrade.append('logs/array.json', '{"id": 24, "temp": 12.5}]\n');
    upgrade.append('logs/no-newline.csv', '2.5\n25,13.5\n');
    upgrade.append('logs/packed.json.gz', gzipSync('{"id": 26, "temp": 14.5}\n'));
    upgrade.append('notes/diary.txt', 'And one more.\n');
    upgrade.move('logs/rotates.log', 'logs/rotates.log.1');
    upgrade.write({
      'logs/rotates.log': '{"id": 27, "temp": 15.5}\n',
      'logs/touched.csv': files['logs/touched.csv'],
      // This file settles the order of day and month for the one that is held.
      'held/settles.csv': 'id,day\n3,25/02/2026\n',
      // This one would be held if the order that the release has learned were lost.
      'dated/unclear.csv': 'id,day\n2,03/04/2026\n',
    });
    upgrade.remove('mirror/a.json');
    await upgrade.run();
    expect(filesOf(upgrade)).toMatchObject({
      'logs/half.json': { state: 'read', rows: 2 },
      'logs/no-newline.csv': { rows: 3 },
      'held/unclear.csv': { state: 'read', rows: 1 },
      'dated/unclear.csv': { state: 'read', rows: 1 },
    });

    // A new setting has the rejects tried again. Those of the deleted file exist only in the state.
    upgrade.write({ 'freshet.yaml': settings('ERR') });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();
    const ids = upgrade.rows.logs.map((row) => JSON.parse(row).id).sort((a, b) => a - b);
    expect(ids).toEqual(Array.from({ length: 27 }, (_, index) => index + 1).filter((id) => id !== 15));
  });

  test('a workbook that was skipped, and a header that was missed, get warnings with cures that work', async () => {
    const folder = new Folder();
    const log = (day) =>
      `Serial: 4\ninterval,600\ntime,temp\nUTC,degC\n2026-01-${day} 10:00,20.5\n2026-01-${day} 10:20,21\n`;
    const book = workbook({
      Log: [
        ['time', 'temp'],
        ['2026-01-17 10:00', 22],
        ['2026-01-17 10:20', 23],
      ],
    });
    folder.write('freshet.yaml', 'sources:\n  events: drop\n');
    folder.write('queries/all.sql', 'SELECT count(*) AS n FROM events');
    folder.write('drop/a.csv', log(15));
    folder.write('drop/b.xlsx', book);
    await release.freshet(folder, 'run', '--quiet');

    folder.write('drop/c.csv', log(16));
    const { stderr } = await CURRENT.freshet(folder, 'run', '--quiet');
    expect(stderr).toMatch(/b\.xlsx.*an older version of Freshet skipped it/);
    expect(stderr).toMatch(/c\.csv.*shares no column.*set timezone: UTC/s);

    folder.write('drop/b.xlsx', book);
    folder.write('freshet.yaml', 'sources:\n  events: { path: drop, timezone: UTC }\n');
    await CURRENT.freshet(folder, 'run', '--quiet');
    const { stdout } = await CURRENT.freshet(folder, 'sql', '--format', 'csv', 'SELECT count(temp) AS n FROM events');
    expect(stdout).toBe('n\n6\n');
  });

  test('history in Parquet is read, continued and withdrawn from', async () => {
    const totals =
      'SELECT sensor, count(*) AS n, sum(level) AS total, max(id) AS last FROM events GROUP BY ALL ORDER BY ALL';
    const files = {
      'freshet.yaml': 'sources:\n  events: drop\n',
      'drop/large.json': events(0, 12_000),
      'drop/rewritten.json': events(12_000, 24_000),
      ...queryFiles({ totals, some: 'SELECT id, _file, _seq FROM events WHERE id % 1000 = 0 ORDER BY id' }),
    };
    const upgrade = new Upgrade(release, files, { show: ['totals'], ordered: ['totals', 'some', 'from_history'] });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    expect(filesUnder(upgrade.upgraded.path('.freshet/history'))).toContainEqual(expect.stringMatching(/\.parquet$/));

    await upgrade.switchBuilds();
    upgrade.append('drop/large.json', events(24_000, 24_010));
    upgrade.write({ 'drop/also-large.json': events(30_000, 42_000), ...queryFiles({ from_history: totals }) });
    await upgrade.run();
    upgrade.write({ 'drop/rewritten.json': events(12_000, 12_005, { level: 0.5 }) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();
    expect(upgrade.status.sources[0].rows).toBe(24_015);
    expect(upgrade.rows.from_history).toEqual(upgrade.rows.totals);
  });
});
