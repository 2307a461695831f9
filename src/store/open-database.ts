// Opens state.duckdb, and repairs what a power cut has left of its log.
//
// Nothing here opens state.duckdb with `fs`, because closing such a descriptor would release DuckDB's lock.

import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatBytes, type Notify } from '../errors.js';
import { DATABASE_FILE, damagedState } from './causes.js';
import { Database, type DatabaseOptions } from './database.js';
import { sync } from './disk.js';
import { SqlError } from './sql-error.js';
import { examineLog } from './write-ahead-log.js';

/** The subfolder of the state that keeps what a repair has taken out. */
export const REPAIRS = 'repairs';

/** DuckDB writes to the second log while a checkpoint is under way. */
export const LOG_FILES = [`${DATABASE_FILE}.wal`, `${DATABASE_FILE}.wal.checkpoint`];

interface ZeroTail {
  readonly path: string;
  readonly log: Buffer;
  readonly committedBytes: number;
}

export async function openDatabase(folder: string, options: DatabaseOptions, notify: Notify): Promise<Database> {
  const open = (): Promise<Database> => Database.open(join(folder, DATABASE_FILE), options);
  const db = await open().catch((error: unknown) => {
    if (!isRefusedLog(error)) throw error;
    return whileRepairing(folder, () => openOrRepair(folder, open, notify));
  });
  try {
    // DuckDB accepts some logs that end in zeros, and cuts them itself at its first write. The user must still be told.
    for (const tail of zeroTailsIn(folder)) {
      // A command that only reads may have no right to write a copy, and it cuts nothing.
      const copy = options.readOnly ? undefined : await keepCopy(folder, tail);
      warnOfZeros(tail, copy, notify);
    }
    return db;
  } catch (error) {
    // A checkpoint would delete the log, with the transactions that come after the damage.
    await db.run('PRAGMA disable_checkpoint_on_shutdown').finally(() => db.close());
    throw error;
  }
}

/**
 * DuckDB takes its lock before it reads the log. So if it refuses the log, no process is writing to the state, and none
 * can open it until the log is cut. The caller makes sure that no other process cuts it meanwhile.
 */
async function openOrRepair(folder: string, open: () => Promise<Database>, notify: Notify): Promise<Database> {
  try {
    return await open();
  } catch (error) {
    const tails = isRefusedLog(error) ? zeroTailsIn(folder) : [];
    if (tails.length === 0) throw error;
    for (const tail of tails) {
      const copy = await keepCopy(folder, tail);
      truncateSync(tail.path, tail.committedBytes);
      warnOfZeros(tail, copy, notify);
    }
    return open();
  }
}

/** Lets one process repair at a time. Node has no file locks, so the lock is DuckDB's, on an empty database. */
async function whileRepairing<T>(folder: string, work: () => Promise<T>): Promise<T> {
  mkdirSync(join(folder, REPAIRS), { recursive: true });
  const lock = await Database.open(join(folder, REPAIRS, 'lock.duckdb'));
  try {
    return await work();
  } finally {
    lock.close();
  }
}

function isRefusedLog(error: unknown): boolean {
  return error instanceof SqlError && error.message.includes('Corrupt WAL file');
}

/** The logs that end in zeros. Throws if one is damaged in another way. */
function zeroTailsIn(folder: string): ZeroTail[] {
  return LOG_FILES.flatMap((name) => {
    const path = join(folder, name);
    if (!existsSync(path)) return [];
    const log = readFileSync(path);
    const finding = examineLog(log);
    if (finding.kind === 'damaged') {
      const cause = `its log cannot be read at byte ${finding.offset}, and committed batches come after that.`;
      throw damagedState(folder, cause, name);
    }
    return finding.kind === 'zero-tail' ? [{ path, log, committedBytes: finding.committedBytes }] : [];
  });
}

/** The copy is named after its content, so a start that fails again and again makes only one. */
async function keepCopy(folder: string, { log }: ZeroTail): Promise<string> {
  const copy = join(folder, REPAIRS, `log-${createHash('sha256').update(log).digest('hex').slice(0, 12)}.wal`);
  mkdirSync(join(folder, REPAIRS), { recursive: true });
  writeFileSync(copy, log);
  await sync(copy);
  return copy;
}

function warnOfZeros({ path, log, committedBytes }: ZeroTail, copy: string | undefined, notify: Notify): void {
  const dropped = formatBytes(log.length - committedBytes);
  const whereCopyIs = copy ? ` The log as it was is kept in ${copy}, which you may delete.` : '';
  notify({
    level: 'warning',
    place: { file: path },
    message: `The state's log ends in zeros, as after a power cut. Its last ${dropped} are dropped, and the state is that of the last whole batch.`,
    hint: `What came later is read again from the files that are still there.${whereCopyIs}`,
  });
}
