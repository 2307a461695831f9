import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { FRESHET } from './site.js';

const SINKS = ['rows.ndjson', 'rows.csv', 'totals.ndjson', 'windows.ndjson', '_rejects.ndjson'];

function readSink(site, name) {
  const path = site.path(`out/${name}`);
  return existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
}

/** Checks that each sink still starts with the bytes that it had at the last check. */
export class GrowthCheck {
  #seen = new Map();

  constructor(site) {
    this.site = site;
  }

  check() {
    for (const name of SINKS) {
      const before = this.#seen.get(name) ?? Buffer.alloc(0);
      const now = readSink(this.site, name);
      assert.ok(now.subarray(0, before.length).equals(before), `${name} has changed a byte that was already there.`);
      this.#seen.set(name, now);
    }
  }
}

/** Reads what is left, and compares the state and the sinks with the rows that were written. Gives the last batch's number. */
export function checkEverything(site) {
  const freshet = (...args) =>
    execFileSync(process.execPath, [FRESHET, ...args], {
      cwd: site.root,
      encoding: 'utf8',
      stdio: 'pipe',
      maxBuffer: Infinity,
    });
  freshet('run', '--flush', '--quiet');
  assert.doesNotMatch(freshet('verify'), /not checked/, '"retain" has dropped rows before their time.');

  const lines = (name) => `${readSink(site, name)}`.split('\n').slice(0, -1);
  const records = (name) => lines(name).map((line) => JSON.parse(line));
  const sum = (counts) => [...counts].reduce((total, n) => total + n, 0);
  checkEachIdOnce(
    'rows.ndjson',
    records('rows.ndjson').map(({ id }) => id),
    site.rows,
  );
  checkEachIdOnce(
    'rows.csv',
    lines('rows.csv')
      .slice(1)
      .map((line) => Number(line.split(',')[1])),
    site.rows,
  );
  // A later line for a sensor replaces an earlier one, so the map holds each sensor's final count.
  const finalCounts = new Map(records('totals.ndjson').map(({ sensor, n }) => [sensor, n]));
  assert.equal(sum(finalCounts.values()), site.rows, 'The totals are wrong.');
  assert.equal(sum(records('windows.ndjson').map(({ n }) => n)), site.loggedRows, 'The windows are wrong.');
  assert.equal(records('_rejects.ndjson').length, site.broken, 'The rejects are wrong.');
  for (const name of ['rows.late.ndjson', 'windows.late.ndjson'])
    assert.deepEqual(lines(name).slice(0, 3), [], `${name} has rows.`);
  return JSON.parse(freshet('status', '--json')).batch;
}

function checkEachIdOnce(sink, ids, count) {
  const times = new Uint32Array(count);
  for (const id of ids) times[id]++;
  const wrong = [...times.entries()]
    .filter(([, seen]) => seen !== 1)
    .map(([id, seen]) => `${id} is there ${seen} times`);
  assert.equal(
    wrong.length,
    0,
    `In ${sink}, ${wrong.length} ids are not there exactly once: ${wrong.slice(0, 10).join(', ')}.`,
  );
  assert.equal(ids.length, count, `${sink} has rows that were never written.`);
}
