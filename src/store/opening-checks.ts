// What is checked, and what the user is told, when a state folder is opened.

import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describeProblem, type Notice, type Notify, runtimeError } from '../errors.js';
import { cureFor, DATABASE_FILE, damagedState, showsDamage } from './causes.js';
import { freeName, rename } from './disk.js';
import { JournalDamaged } from './journal.js';
import { LOG_FILES, REPAIRS } from './open-database.js';
import { SqlError } from './sql-error.js';

/** The names of the parts in a subfolder of a state. */
export function partsIn(folder: string, area: string): string[] {
  const path = join(folder, area);
  return existsSync(path) ? readdirSync(path).filter((name) => name.startsWith('part-')) : [];
}

/** Starting afresh would delete what is left of the state, and repeat all rows in the sinks. */
export function refuseIfDatabaseIsGone(folder: string): void {
  if (existsSync(join(folder, DATABASE_FILE))) return;
  const hasLog = LOG_FILES.some((name) => existsSync(join(folder, name)));
  if (hasLog || partsIn(folder, 'history').length + partsIn(folder, 'outbox').length > 0)
    throw damagedState(folder, `${DATABASE_FILE} is missing, although other files of the state are there.`);
}

/** A new database is empty again if its whole log is lost. Its parts may then be the only copy of some rows. */
export async function setHistoryAside(folder: string, notify: Notify): Promise<void> {
  if (partsIn(folder, 'history').length === 0) return;
  mkdirSync(join(folder, REPAIRS), { recursive: true });
  const aside = freeName(join(folder, REPAIRS, 'history'));
  await rename(join(folder, 'history'), aside);
  notify({
    level: 'warning',
    place: { file: join(folder, DATABASE_FILE) },
    message: 'The database is empty, although the state has parts of history, so all files are read again.',
    hint: `The parts have been moved to ${aside}. They are Parquet files, which you may delete if no rows are missing.`,
  });
}

/** Is used when the caller has no way of its own to tell the user. */
export function emitWarning(notice: Notice): void {
  if (notice.level === 'warning') process.emitWarning(describeProblem(notice));
}

export function explainOpening(error: unknown, folder: string): unknown {
  if (error instanceof JournalDamaged) return damagedState(folder, error.message);
  if (!(error instanceof SqlError || (error instanceof Error && 'syscall' in error))) return error;
  const cause = error instanceof SqlError ? error.firstLine : error.message;
  const cure = cureFor(error);
  // Only Freshet's own statements have run so far, and a sound state has the tables that they read.
  const lacksTable = error instanceof SqlError && ['Catalog', 'Binder', 'INTERNAL'].includes(error.kind);
  if (!cure && (lacksTable || showsDamage(error))) return damagedState(folder, cause);
  return runtimeError(`Cannot open the state in ${folder}: ${cause}`, cure ?? 'Choose another folder with --state.');
}
