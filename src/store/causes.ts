// What lies behind an error of DuckDB or of the system, and what the user can do about it.

import { join } from 'node:path';
import { codeOf, type FreshetError, messageOf, runtimeError } from '../errors.js';
import { SqlError } from './sql-error.js';

export const DATABASE_FILE = 'state.duckdb';

/** The conditions of the machine. Each can end while a watcher waits. DuckDB gives the system's text, and no code. */
const CONDITIONS: readonly { readonly sign: RegExp; readonly cure: string }[] = [
  {
    sign: /\b(ENOSPC|EDQUOT|EFBIG)\b|No space left|quota exceeded|File too large|not enough space/i,
    cure: 'The disk is full, or a quota or a limit on the size of files has been reached. Make room there.',
  },
  {
    sign: /\bEROFS\b|Read-only file system|write protected/i,
    cure: 'The file system is read-only, as it may become after a disk error. Check it, and mount it for writing.',
  },
  {
    sign: /\b(EACCES|EPERM)\b|Permission denied|Operation not permitted|Access is denied/i,
    cure: 'Check the permissions: the user who runs Freshet must be allowed to read and write there.',
  },
  {
    sign: /\b(EMFILE|ENFILE)\b|Too many open files/i,
    cure: 'Too many files are open. Raise the limit, with "ulimit -n" or with LimitNOFILE under systemd.',
  },
  {
    sign: /\bENOMEM\b|Out of Memory|(could not|cannot) allocate|failed to (pin|allocate)/i,
    cure: 'Memory has run out. Raise --memory-limit, or free some of the memory of the machine.',
  },
  {
    sign: /\b(EIO|ESTALE|ENODEV|ENXIO|ENOTCONN|ETIMEDOUT|EHOSTDOWN)\b|Input\/output error|I\/O device error|Stale file handle|No such device|endpoint is not connected/i,
    cure: "The disk has reported an I/O error. Check the device and the system's log.",
  },
  {
    sign: /\bEBUSY\b|used by another process|Sharing violation|resource busy/i,
    cure: 'Another program has the file open. Keep virus scanners and backup tools out of the state folder.',
  },
  {
    sign: /\b(ENOENT|ENOTDIR)\b|No such file or directory|No files found|cannot find the (file|path)/i,
    cure: 'A file or folder has gone. Check that its disk is mounted, and that nothing else deletes files there.',
  },
];

const SIGNS_OF_DAMAGE =
  /Corrupt (database|WAL) file|replaying WAL|not a valid DuckDB database|Could not read (enough|all) bytes|Data Corruption|Failed to deserialize/i;

/** The cure for an error that comes from the machine, such as a full disk. Undefined for any other error. */
export function cureFor(error: unknown): string | undefined {
  const text = textOf(error);
  return CONDITIONS.find(({ sign }) => sign.test(text))?.cure;
}

/** Whether DuckDB has found that its own files do not hold what it wrote. */
export function showsDamage(error: unknown): error is SqlError {
  return error instanceof SqlError && SIGNS_OF_DAMAGE.test(textOf(error));
}

/** The error for a state that cannot be used as it is. Waiting does not help, so it ends a watcher too. */
export function damagedState(folder: string, cause: string, file = DATABASE_FILE): FreshetError {
  return runtimeError(
    `The state in ${folder} is damaged: ${cause}`,
    'Replace the whole folder with a copy that "freshet backup" made. If there is none, "freshet reset" starts afresh from the files that are still in the sources.',
    { file: join(folder, file) },
  );
}

/** An error of a query may quote the user's data, which must not be taken for a sign, so only its kind counts. */
function textOf(error: unknown): string {
  if (!(error instanceof SqlError)) return codeOf(error) ?? messageOf(error);
  const isAboutFiles = error.isMachineFailure || /^(Transaction|Serialization)/.test(error.kind);
  return isAboutFiles ? error.message : error.kind;
}
