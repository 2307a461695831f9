// Holds a file open until this process is ended. Usage: hold-file.cjs FILE excel|scanner [SIGN]
// Like Excel, it shares the file with nobody. Like a virus scanner, it lets others read and write the file, but not
// rename, replace or delete it. With SIGN, it lets go a moment after a file of that name has appeared.
const { constants, existsSync, openSync } = require('node:fs');
const { UV_FS_O_EXLOCK } = require('./exclusive-flag.cjs');

const GENERIC_READ = 0x80000000;
const FILE_SHARE_READ_AND_WRITE = 3;
const OPEN_EXISTING = 3;
const MOMENT_MS = 300;

const [file, like, sign] = process.argv.slice(2);
if (like === 'excel') {
  openSync(file, constants.O_RDWR | UV_FS_O_EXLOCK);
} else {
  const createFile = require('koffi')
    .load('kernel32.dll')
    .func('intptr_t CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)');
  if (createFile(file, GENERIC_READ, FILE_SHARE_READ_AND_WRITE, null, OPEN_EXISTING, 0, null) === -1)
    throw new Error(`Cannot open ${file}.`);
}
console.error('Holding');

setInterval(() => {
  if (sign && existsSync(sign)) setTimeout(() => process.exit(), MOMENT_MS);
}, 10);
