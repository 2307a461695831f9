// Runs the cold-rooms example on made-up loggers, with the live page, in a temporary folder. The door of one room has
// been left open, and the logger of another is about to fall silent.
// Usage: node scripts/demo.js [PORT]
import { spawn } from 'node:child_process';
import { appendFileSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const START = Date.now();
/** Each room's usual temperature. */
const ROOMS = { Dairy: 4.2, Drinks: 7, Fish: 0.8, Meat: 2.4, Vegetables: 5.7 };
const DOOR_OPENED = START - 150 * MINUTE;
const LOGGER_STOPS = START + MINUTE;

function temperatureOf(room, at) {
  const phase = 2 * Object.keys(ROOMS).indexOf(room);
  const wave = (period, size) => size * Math.sin((2 * Math.PI * at) / period + phase);
  const door = room === 'Vegetables' && at > DOOR_OPENED ? 4.4 * (1 - Math.exp((DOOR_OPENED - at) / HOUR)) : 0;
  return ROOMS[room] + wave(24 * HOUR, 0.35) + wave(5.3 * HOUR, 0.15) + wave(MINUTE / 2, 0.1) + door;
}

function linesAt(at) {
  return Object.keys(ROOMS)
    .filter((room) => room !== 'Meat' || at < LOGGER_STOPS)
    .map((room) => `${room},${new Date(at).toISOString().slice(0, 19)}Z,${temperatureOf(room, at).toFixed(1)}\n`)
    .join('');
}

const cwd = mkdtempSync(join(tmpdir(), 'freshet-demo-'));
cpSync('queries/cold-rooms', cwd, { recursive: true, filter: (path) => !/\.freshet$|[\\/]out$/.test(path) });
// Nobody wants to wait ten minutes for a demonstration.
const tooWarm = join(cwd, 'too_warm.sql');
writeFileSync(tooWarm, readFileSync(tooWarm, 'utf8').replaceAll('10 minutes', '10 seconds'));

// Two days of readings are written at once, so that the chart starts full. Then one comes every few seconds.
mkdirSync(join(cwd, 'drop'));
const log = join(cwd, 'drop', 'loggers.csv');
const past = Array.from({ length: 48 * 60 }, (_, minutes) => linesAt(START - minutes * MINUTE)).reverse();
writeFileSync(log, `room,ts,temperature\n${past.join('')}`);
const loggers = setInterval(() => appendFileSync(log, linesAt(Date.now())), 4000);

const flags = ['--source', 'readings=drop', '--quiet', '--ui', process.argv[2] ?? '4141'];
const watcher = spawn(process.execPath, [resolve('dist/cli/main.js'), 'watch', ...flags], { cwd, stdio: 'inherit' });

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => watcher.kill(signal));
watcher.on('close', (code) => {
  process.exitCode = code ?? 1;
  clearInterval(loggers);
});
process.on('exit', () => rmSync(cwd, { recursive: true, force: true }));
