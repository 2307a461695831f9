// Renames or deletes folder/file, which a scanner holds, with Freshet's functions. Usage: rename-or-remove.js ACTION
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { remove, rename } from '../../../dist/store/disk.js';

const ACTIONS = {
  rename: { plain: renameSync, retrying: rename, args: ['folder/file', 'folder/renamed'] },
  remove: { plain: rmSync, retrying: remove, args: ['folder/file'] },
};
const { plain, retrying, args } = ACTIONS[process.argv[2]];

// Node's own function goes first, to show that the scanner really is in the way.
try {
  plain(...args);
} catch (error) {
  console.log(`The plain call failed with ${error.code}.`);
}
writeFileSync('folder/trying', '');
await retrying(...args);
