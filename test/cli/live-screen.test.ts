import { execSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { freshet, REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { HAS_TERMINAL, Terminal } from '../support/terminal.js';

const CTRL = { c: '\x03', q: '\x11', s: '\x13', z: '\x1a' };
const RED = 1;
const HEADER = 'room,ts,t\n';
const COUNT = '-e "SELECT count(*) AS n FROM events"';

function rooms(files = {}) {
  return new Folder({
    'freshet.yaml': 'sources: { events: drop }\ntimezone: Europe/Berlin\n',
    'drop/1.csv': `${HEADER}Fish,2026-01-15T10:00:00Z,69.1\nFish,2026-01-15T10:01:00Z,70.3\nMilk,2026-01-15T10:02:00Z,4\n`,
    'queries/rooms.sql': 'SELECT room, avg(t) AS mean, max(ts) AS seen FROM events GROUP BY room ORDER BY room',
    ...files,
  });
}

async function watching(folder, command, options = {}) {
  const terminal = await Terminal.open(folder, options);
  terminal.type(`${command}\n`);
  await terminal.shows(/ ─+ \d+ rows?/);
  return terminal;
}

describe.runIf(HAS_TERMINAL)('in a terminal', () => {
  test('watch keeps one screen up to date through warnings, resizing and Ctrl-Z, and leaves the terminal clean', async () => {
    const folder = rooms({
      'queries/warm.sql':
        '-- @mode alert\n-- @sink ndjson\nSELECT room, max(t) AS peak FROM events GROUP BY room HAVING peak > 8',
      'queries/helper.sql': '-- @sink none\nSELECT count(*) FROM events',
      'queries/strict.sql': `-- @sink ndjson\nSELECT sum(if(t < 0, error('too cold'), t)) AS total FROM events`,
    });
    const terminal = await watching(folder, 'freshet watch --ui 0');
    expect(terminal.isFullScreen).toBe(true);
    // A frame may arrive in pieces, and the rows of one query may come a frame later than those of another.
    await expect
      .poll(() => terminal.lines.slice(0, 10))
      .toEqual([
        expect.stringMatching(/^1 alert firing {2}Watching drop +batch 1 at \d\d:\d\d:\d\d · Europe\/Berlin$/),
        '',
        expect.stringMatching(/^warm ─+ 1 FIRING$/),
        '  room  peak  firing since',
        expect.stringMatching(/^! Fish {2}70.3 {2}\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/),
        '',
        expect.stringMatching(/^rooms ─+ 2 rows$/),
        '  room  mean  seen',
        '  Fish  69.7  2026-01-15 11:01:00',
        '  Milk   4.0  2026-01-15 11:02:00',
      ]);
    expect(terminal.colorOf('! Fish')).toBe(RED);
    await terminal.shows('does not list console: strict\n');
    await expect.poll(() => terminal.lines.at(-1)).toMatch(/^Page: http:\/\/127.0.0.1:\d+/);

    terminal.type('typed\n');
    const rows = 'Fish,2026-01-15T10:03:00Z,80\n\x1b[2JIce,2026-01-15T10:04:00Z,-1\nMilk,2026-01-15T10:05:00Z,warm\n';
    folder.drop('drop/2.csv', HEADER + rows);
    await terminal.shows(/^~ Fish +73.133333 {2}2026-01-15 11:03:00$/m);
    await terminal.shows(/^! Fish {2}80.0/m);
    await terminal.shows(/^error: .*The query strict has failed/m);
    await terminal.shows(/^\+ \\u001b\[2JIce +-1.0/m);
    await terminal.shows(/^ {2}Milk/m);
    await terminal.shows(/warning: drop\/2.csv:4: 1 record rejected.*hint: /s);
    expect(terminal.text).not.toContain('typed');

    terminal.resize(20, 2);
    await expect.poll(() => terminal.lines).toEqual(['1 alert firing  1 e…', expect.stringMatching(/^… no room/)]);
    terminal.type(CTRL.z);
    await expect.poll(() => terminal.processState()).toBe('T');
    await terminal.isClean();
    terminal.resize(100, 30);
    terminal.type('fg\n');
    await terminal.shows(/^rooms ─{87} 3 rows$/m);

    folder.move('drop', 'away');
    await terminal.shows('error: The source events is missing');
    terminal.type(CTRL.c);
    await expect.poll(() => terminal.isRunning).toBe(false);
    await terminal.isClean();
    await expect
      .poll(() => terminal.text.replaceAll('\n', ''))
      .toMatch(/warning: drop\/2.csv:4.*warning: .*is not there/);
  });

  test.each(['SIGTERM', 'SIGHUP'])('%s leaves it clean, and a redirected log has every line', async (signal) => {
    const folder = rooms();
    const terminal = await watching(folder, 'freshet watch 2> log', { env: { NO_COLOR: '1' } });
    folder.drop('drop/2.csv', `${HEADER}Milk,2026-01-15T10:05:00Z,warm\n`);
    await terminal.shows('1 record rejected');
    await expect
      .poll(() => folder.read('log'))
      .toMatch(/note: Watching drop.*\nwarning: drop\/2.csv:2: 1 record rejected/);
    expect(terminal.output.split('\x1b').filter((part) => /^\[\d+m/.test(part))).toEqual([]);
    terminal.signal(signal);
    await expect.poll(() => terminal.isRunning).toBe(false);
    await terminal.isClean();
  });

  test('an error and an uncaught exception can be read afterwards', async () => {
    const folder = rooms({ 'throw.cjs': `process.on('SIGUSR2', () => { throw new Error('out of the blue'); });` });
    const terminal = await watching(folder, 'NODE_OPTIONS="-r ./throw.cjs" freshet watch');
    terminal.signal('SIGUSR2');
    await terminal.shows(/Error: out of the blue.*ready>/s);
    await terminal.isClean();

    terminal.type('freshet watch --strict\n');
    await terminal.shows(/no batch since.*Milk/s);
    folder.drop('drop/2.csv', `${HEADER}Milk,2026-01-15T10:05:00Z,warm\n`);
    await terminal.shows(/error: drop\/2.csv:2.*ready>/s);
    await terminal.isClean();
  });

  test('a second Ctrl-C, which kills the process, leaves it clean too', async () => {
    const terminal = await watching(
      rooms({ 'linger.cjs': 'setInterval(() => {}, 1000);' }),
      'NODE_OPTIONS="-r ./linger.cjs" freshet watch',
    );
    const pressAgain = () => {
      terminal.type(CTRL.c);
      return terminal.isRunning;
    };
    await expect.poll(pressAgain, { interval: 200 }).toBe(false);
    await terminal.isClean();
  });

  test('standard input can be a source, and batches go on while Ctrl-S holds the terminal', async () => {
    const folder = new Folder({ rows: '{"n":1}\n' });
    const terminal = await watching(folder, `tail -s 0.05 -f rows | freshet watch --source events=- ${COUNT} -o out`);
    terminal.type(CTRL.s);
    for (let count = 2; count <= 8; count++) {
      folder.append('rows', '{"n":1}\n');
      // This makes the screen draw itself again.
      terminal.signal('SIGCONT');
      await expect.poll(() => folder.lines('out/result.ndjson').at(-1).n).toBe(count);
    }
    expect(terminal.text).not.toMatch(/^~ 8$/m);
    terminal.type(CTRL.q);
    await terminal.shows(/^~ 8$/m);
    terminal.type(CTRL.c);
    await terminal.isClean();
  });

  test('a background job works and leaves the terminal alone, also after fg, Ctrl-Z and bg', async () => {
    const folder = rooms();
    const terminal = await Terminal.open(folder);
    terminal.type('freshet watch &\n');
    await terminal.shows(/in the background.*Watching drop/s);
    folder.drop('drop/2.csv', `${HEADER}Eggs,2026-01-15T10:05:00Z,5\n`);
    await expect.poll(() => folder.read('out/rooms.ndjson')).toContain('Eggs');
    expect(terminal.output).not.toContain('\x1b[?1049h');
    terminal.type('fg\n');
    await terminal.shows(/^\+ Eggs/m);
    terminal.type(CTRL.z);
    await expect.poll(() => terminal.processState()).toBe('T');
    terminal.type('bg\n');
    folder.drop('drop/3.csv', `${HEADER}Meat,2026-01-15T10:05:00Z,5\n`);
    await expect.poll(() => folder.read('out/rooms.ndjson')).toContain('Meat');
    await terminal.isClean();
    terminal.signal('SIGTERM');
    await expect.poll(() => terminal.processState()).toBe(undefined);
  });

  test('npm start shows its advice on the screen, and the advice works', async () => {
    const folder = new Folder({
      'watch-dir-example/sensors/1.json': '{"sensor_id":"S001","temperature":1.5,"timestamp":"2026-01-15T10:00:00Z"}\n',
      'queries/sensors/all.sql': 'FROM events',
    });
    const terminal = await watching(folder, `"${process.execPath}" "${REPOSITORY}scripts/start.js"`);
    const advice = /^echo .*\n.*new-1.json$/m;
    await terminal.shows(advice);
    const [command] = advice.exec(terminal.text);
    execSync(command, { cwd: folder.root });
    await terminal.shows(/^\+ S001 +91.5 {2}2026-01-15 10:24:00$/m);
    terminal.type('q');
    await terminal.shows(/Ctrl-C stops.\nready>/);
  });

  test('tables are rounded and in the zone of the project, also through a watcher', async () => {
    const folder = rooms({
      'queries/windows.sql':
        '-- @watermark 1 minute\n-- @sink ndjson\nSELECT window_start, count(*) FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ALL',
    });
    const terminal = await Terminal.open(folder);
    const table = 'Fish  69.7  2026-01-15 11:01:00';
    terminal.type('freshet watch --format table &\n');
    await terminal.shows('Watching drop');
    expect(terminal.text).toContain('rooms · batch 1 · times in Europe/Berlin');
    expect(terminal.text).toContain(`+ ${table}`);
    const watcher = folder.read('pid');
    const shown = await terminal
      .run(`freshet show rooms; freshet status; freshet sql "SELECT [0.1::DOUBLE + 0.2]"`)
      .finally(() => folder.write('pid', watcher));
    expect(shown).toContain(`${table}\nMilk   4.0  2026-01-15 11:02:00\nTimes are in Europe/Berlin.`);
    expect(shown).toMatch(/times in Europe\/Berlin.*windows .* 2026-01-15 11:01:00\n/s);
    expect(shown).toContain('\n[0.3]\n');
  });

  test('the live screen is not the default where it cannot work, and asking for it there is an error', async () => {
    const terminal = await Terminal.open(rooms(), { columns: 120 });
    for (const [command, reason] of [
      ['freshet watch --quiet', '--quiet hides them'],
      ['freshet watch --log-format json', 'cannot share'],
      ['freshet watch --engine spark', 'Cannot run on Spark: --format live'],
    ]) {
      expect(await terminal.run(`${command} --format live`)).toMatch(new RegExp(`${reason}.*exit 2$`, 's'));
    }
    terminal.type('TERM=dumb freshet watch\n');
    await terminal.shows(/rooms · batch 1.*Watching drop/s);
    expect(terminal.output).not.toContain('\x1b[?1049h');
  });
});

test('--format live is refused for a pipe, and by a command that exits', async () => {
  const folder = rooms();
  const refusal = (text) => ({ code: 2, stdout: '', stderr: expect.stringContaining(text) });
  expect(await freshet(folder, 'watch', '--format', 'live')).toEqual(refusal('standard output is a pipe or a file'));
  expect(await freshet(folder, 'run', '--format', 'live')).toEqual(refusal('only for "freshet watch"'));
});

test('piped output has every digit, and times in UTC', async () => {
  const expected = {
    table:
      'rooms · batch 1\n  room               mean  seen\n  ────  ─────────────────  ────────────────────\n' +
      '+ Fish  69.69999999999999  2026-01-15T10:01:00Z\n+ Milk                4.0  2026-01-15T10:02:00Z\n\n',
    csv: 'room,mean,seen,_op,_batch\nFish,69.69999999999999,2026-01-15T10:01:00Z,insert,1\nMilk,4.0,2026-01-15T10:02:00Z,insert,1\n',
    ndjson:
      '{"room":"Fish","mean":69.69999999999999,"seen":"2026-01-15T10:01:00Z","_op":"insert","_batch":1,"_query":"rooms"}\n' +
      '{"room":"Milk","mean":4.0,"seen":"2026-01-15T10:02:00Z","_op":"insert","_batch":1,"_query":"rooms"}\n',
  };
  for (const [format, bytes] of Object.entries(expected))
    expect((await freshet(rooms(), 'run', '--format', format)).stdout).toBe(bytes);
});
