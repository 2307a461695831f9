// Kills a watcher at random instants under steady input, and checks that nothing is lost, doubled or rewritten.
// Usage: node scripts/kill-loop.js [KILLS] [SEED]
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const [kills = 1000, seed = 1] = process.argv.slice(2).map(Number);
const freshet = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const root = mkdtempSync(join(tmpdir(), 'freshet-kills-'));
const QUERIES = {
  rows: '-- @mode append\n-- @sink ndjson, csv\nSELECT id FROM events',
  totals: 'SELECT sensor, count(*) AS n FROM events GROUP BY ALL',
  windows:
    '-- @watermark 1 minute\n-- @mode append\nSELECT window_start, count(*) AS n FROM tumble(events, t, INTERVAL 1 MINUTE) GROUP BY ALL',
};
const SINKS = ['rows.ndjson', 'rows.csv', 'totals.ndjson', 'windows.ndjson', '_rejects.ndjson'];

// A seeded generator (Lehmer's), so that the same seed gives the same sequence of numbers.
let state = seed;
function random() {
  state = (state * 48271) % 2147483647;
  return state / 2147483647;
}

let rows = 0;
let broken = 0;

/** Appends a few rows, and now and then a broken line. It starts a new file every 500 rows. */
function feed() {
  let text = '';
  const count = 1 + Math.floor(random() * 5);
  for (let added = 0; added < count; added++) {
    text += `{"id":${rows},"sensor":${rows % 7},"t":${1.7e9 + rows}}\n`;
    rows++;
  }
  if (random() < 0.05) text += `broken ${broken++}\n`;
  appendFileSync(join(root, 'drop', `${Math.floor(rows / 500)}.json`), text);
}

const seen = new Map();

/** Checks that each sink file still starts with the bytes that it had at the last check. */
function checkOnlyGrown() {
  for (const name of SINKS) {
    const path = join(root, 'out', name);
    const before = seen.get(name) ?? Buffer.alloc(0);
    const now = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
    assert.ok(now.subarray(0, before.length).equals(before), `${name} has changed a byte that was already there`);
    seen.set(name, now);
  }
}

for (const folder of ['drop', 'queries']) mkdirSync(join(root, folder));
for (const [name, sql] of Object.entries(QUERIES)) writeFileSync(join(root, 'queries', `${name}.sql`), sql);
const feeder = setInterval(feed, 10);
let startMs = 500;
for (let kill = 0; kill < kills; kill++) {
  const began = performance.now();
  const watcher = spawn(process.execPath, [freshet, 'watch', 'drop', '--format', 'csv'], {
    cwd: root,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(watcher, 'exit');
  const started = new Promise((resolve) => watcher.stderr.on('data', (text) => text.includes('Watching') && resolve()));
  // Every third kill comes while the watcher is still starting, so that recovery is interrupted too.
  if (kill % 3 === 2) await setTimeout(random() * startMs);
  else {
    await Promise.race([started, exited]);
    startMs = performance.now() - began;
    await setTimeout(random() * 200);
  }
  watcher.kill('SIGKILL');
  assert.equal((await exited)[1], 'SIGKILL', `the watcher had stopped by itself; see ${root}`);
  checkOnlyGrown();
}
clearInterval(feeder);

for (const args of [['run', 'drop', '--flush', '--quiet'], ['verify']])
  execFileSync(process.execPath, [freshet, ...args], { cwd: root, stdio: 'pipe' });
checkOnlyGrown();
const lines = (name) => `${seen.get(name)}`.split('\n').slice(0, -1);
const records = (name) => lines(name).map((line) => JSON.parse(line));
const sum = (counts) => [...counts].reduce((total, n) => total + n, 0);
const ids = Array.from({ length: rows }, (_, id) => id);
const sorted = (numbers) => numbers.sort((a, b) => a - b);
assert.deepEqual(sorted(records('rows.ndjson').map(({ id }) => id)), ids);
const csvRows = lines('rows.csv').slice(1);
assert.deepEqual(sorted(csvRows.map((line) => Number.parseInt(line, 10))), ids);
// A later line for a sensor replaces an earlier one, so the map holds each sensor's final count.
const finalCounts = new Map(records('totals.ndjson').map(({ sensor, n }) => [sensor, n]));
assert.equal(sum(finalCounts.values()), rows);
assert.equal(sum(records('windows.ndjson').map(({ n }) => n)), rows);
assert.equal(records('_rejects.ndjson').length, broken);
console.log(
  `${kills} kills, ${records('rows.ndjson').at(-1)._batch} batches, ${rows} rows, ${broken} rejects: none lost, doubled or rewritten`,
);
rmSync(root, { recursive: true });
