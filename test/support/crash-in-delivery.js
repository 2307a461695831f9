// Loaded before the command with --import. It kills the process at the CRASH_AT-th step after the first request to a
// webhook has been begun. With CRASH_AT=0 it only counts them.
import fs from 'node:fs';
import http from 'node:http';
import { syncBuiltinESMExports } from 'node:module';
import { Bookmark, Database } from './bundled-classes.js';

let steps = 0;
let hasBegun = false;

function intercept(object, method, counts = () => hasBegun) {
  const original = object[method];
  object[method] = function (...args) {
    if (counts(...args) && ++steps === Number(process.env.CRASH_AT)) process.kill(process.pid, 'SIGKILL');
    return original.apply(this, args);
  };
}

intercept(http, 'request', () => {
  hasBegun = true;
  return true;
});
intercept(fs, 'appendFileSync');
intercept(Bookmark.prototype, 'write');
intercept(Bookmark.prototype, 'remove');
intercept(Database.prototype, 'run', (sql) => hasBegun && sql.startsWith('COMMIT'));
syncBuiltinESMExports();
process.on('exit', () => fs.writeSync(2, `steps: ${steps}\n`));
