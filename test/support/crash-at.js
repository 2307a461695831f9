// Loaded before the command with --import. It kills the process just before the CRASH_AT-th thing that it does to the
// disk, and cuts that write short if it is one. With CRASH_AT=0 it only counts them.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Database } from './bundled-classes.js';

const { writeSync } = fs;
let steps = 0;

function intercept(object, method, counts = () => true, lastAct = () => undefined) {
  const original = object[method];
  object[method] = function (...args) {
    if (counts(...args) && ++steps === Number(process.env.CRASH_AT)) {
      lastAct(...args);
      process.kill(process.pid, 'SIGKILL');
    }
    return original.apply(this, args);
  };
}

const isWrite = (sql) => /^\s*(BEGIN|COMMIT|COPY|INSERT INTO (freshet_|main.history))/.test(sql);
for (const method of ['run', 'row']) intercept(Database.prototype, method, isWrite);
intercept(Database.prototype, 'close');
intercept(fs, 'renameSync');
intercept(fs, 'fsync');
intercept(
  fs,
  'writeSync',
  (fd) => fd > 2,
  (fd, bytes, _, length = bytes.length) => writeSync(fd, bytes, 0, length >> 1),
);
syncBuiltinESMExports();
process.on('exit', () => writeSync(2, `steps: ${steps}\n`));
