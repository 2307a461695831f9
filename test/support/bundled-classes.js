// The built command runs from a bundle, which has its own copy of each class. A script that is loaded before the
// command with --import must patch these copies. To add one, list its module in scripts/bundle-command.js too.
import { writeSync } from 'node:fs';
import { Database } from '../../dist/cli/bundle/database.js';

export { Bookmark } from '../../dist/cli/bundle/bookmark.js';
export { Database };

// A patch on a copy that the command does not use would crash nothing, and the test would check less than it claims.
let isUsed = false;
const { open } = Database;
Database.open = (...args) => {
  isUsed = true;
  return open.apply(Database, args);
};
process.on('exit', () => {
  if (isUsed) return;
  writeSync(2, 'The command never opened a database through the class that the test has patched.\n');
  process.exitCode = 99;
});
