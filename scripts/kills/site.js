import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, closeSync, mkdirSync, mkdtempSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const FRESHET = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const COLUMNS = 'columns: { id: BIGINT, sensor: BIGINT, t: BIGINT }';
const FILES = {
  // No upload stalls for as long as `settle`, however slow the machine is.
  'freshet.yaml': `sources:
  logs: { path: logs, retain: 7 days, ${COLUMNS} }
  uploads: { path: uploads, archive: archive, settle: 1 hour, ${COLUMNS} }
  exports: { path: exports, settle: 1 hour, ${COLUMNS} }
`,
  'queries/everything.sql': '-- @sink none\nFROM logs UNION ALL BY NAME FROM uploads UNION ALL BY NAME FROM exports',
  'queries/rows.sql': '-- @mode append\n-- @sink ndjson, csv\nSELECT sensor, id FROM everything',
  'queries/totals.sql': 'SELECT sensor, count(*) AS n FROM everything GROUP BY ALL',
  'queries/windows.sql': `-- @watermark 1 minute\n-- @idle 6 hours\n-- @mode append
SELECT window_start, count(*) AS n FROM tumble(logs, t, INTERVAL 1 MINUTE) GROUP BY ALL`,
  // The watcher loads this first. It shifts the wall clock by the milliseconds in the file "skew".
  'clock.cjs': `const { now } = Date;
const { readFileSync } = require('node:fs');
let skew = 0;
const follow = () => { skew = Number(readFileSync('skew', 'utf8')); };
follow();
setInterval(follow, 20).unref();
Date.now = () => now() + skew;`,
  skew: '0',
};

/** A project in a temporary folder, the devices that write to it, and its watcher. */
export class Site {
  root = mkdtempSync(join(tmpdir(), 'freshet-kills-'));
  /** How many rows have been written. Their ids count up from 0. */
  rows = 0;
  loggedRows = 0;
  broken = 0;
  watcher = undefined;
  /** How long the watcher took to start the last time. */
  startMs = 500;
  /** The uploads that have stalled, by path. */
  stalled = new Map();
  #random;
  #loggerRandom;
  #names = 0;

  constructor(seed) {
    // The logger writes by the clock, so it has numbers of its own. The same seed then gives the same events.
    this.#random = randomFrom(seed);
    this.#loggerRandom = randomFrom(seed + 1);
    for (const folder of ['logs', 'uploads', 'archive', 'exports', 'queries']) mkdirSync(this.path(folder));
    for (const [name, text] of Object.entries(FILES)) writeFileSync(this.path(name), text);
    this.log();
  }

  path(name) {
    return join(this.root, name);
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  pick(limit) {
    return Math.floor(this.#random() * limit);
  }

  /** A number that no file has in its name yet. */
  nextName() {
    return ++this.#names;
  }

  note(line) {
    appendFileSync(this.path('journal'), `${line}\n`);
  }

  /** The id is last, so that a line which is cut inside it would give a wrong id. */
  newRows(count) {
    return Array.from({ length: count }, () => ({ sensor: this.rows % 7, t: 1.7e9 + this.rows, id: this.rows++ }));
  }

  /** Appends a few rows to the log, and now and then a broken line. */
  log() {
    const rows = this.newRows(1 + Math.floor(this.#loggerRandom() * 5));
    const lines = rows.map((row) => JSON.stringify(row));
    if (this.#loggerRandom() < 0.05) lines.push(`broken ${this.broken++}`);
    this.loggedRows += rows.length;
    appendFileSync(this.path('logs/app.json'), `${lines.join('\n')}\n`);
  }

  /** Writes the start of a file, and keeps it open. The rest follows a few events later. */
  beginUpload(name, bytes) {
    const fd = openSync(this.path(name), 'w');
    const cut = this.pick(bytes.length);
    writeSync(fd, bytes.subarray(0, cut));
    this.note(`${name} stalls after ${cut} of ${bytes.length} bytes`);
    this.stalled.set(name, { fd, rest: bytes.subarray(cut), eventsLeft: 1 + this.pick(15) });
  }

  continueUploads() {
    for (const upload of this.stalled.values()) upload.eventsLeft--;
    this.finishUploads((_, { eventsLeft }) => eventsLeft <= 0);
  }

  finishUploads(isDue = () => true) {
    for (const [name, upload] of this.stalled) {
      if (!isDue(name, upload)) continue;
      writeSync(upload.fd, upload.rest);
      closeSync(upload.fd);
      this.stalled.delete(name);
      this.note(`${name} is complete`);
    }
  }

  startWatcher() {
    const began = performance.now();
    const args = ['--require', './clock.cjs', FRESHET, 'watch', '--format', 'csv'];
    const child = spawn(process.execPath, args, { cwd: this.root, stdio: ['ignore', 'ignore', 'pipe'] });
    const exited = once(child, 'close');
    const watching = new Promise((resolve) => {
      child.stderr.setEncoding('utf8').on('data', (text) => {
        this.note(text.trimEnd());
        if (!text.includes('Watching')) return;
        this.startMs = performance.now() - began;
        resolve();
      });
    });
    this.watcher = { child, exited, started: Promise.race([watching, exited]) };
  }

  async killWatcher() {
    this.watcher.child.kill('SIGKILL');
    const [, signal] = await this.watcher.exited;
    assert.equal(signal, 'SIGKILL', 'The watcher had stopped by itself.');
  }

  freshet(...args) {
    return promisify(execFile)(process.execPath, [FRESHET, ...args], { cwd: this.root });
  }
}

/** Lehmer's generator: the same seed gives the same numbers, each from 0 up to 1. */
function randomFrom(seed) {
  let state = seed;
  const next = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  // The first number from a small seed is always tiny.
  next();
  return next;
}
