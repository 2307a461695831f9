import { runtimeError } from '../errors.js';
import type { Database } from './database.js';
import { JOURNAL_TABLE, Journal } from './journal.js';
import { MIGRATIONS } from './migrations.js';

/**
 * The version of the layout of a state folder: its tables, its files and the values in its journal.
 * Any change that an older release would misread needs a new migration, which raises it.
 */
export const FORMAT_VERSION = MIGRATIONS.length + 1;

/** The format of a state, or undefined if nothing has been written yet. A newer format than ours is refused. */
export async function readFormatVersion(db: Database, folder: string): Promise<number | undefined> {
  if ((await db.count(`duckdb_tables() WHERE table_name = 'freshet_format'`)) === 0) return undefined;
  const [version] = await db.row<[number]>('SELECT version FROM freshet_format');
  if (version > FORMAT_VERSION) {
    throw runtimeError(
      `The state in ${folder} has format ${version}; this version of Freshet knows formats up to ${FORMAT_VERSION}.`,
      'It was written by a newer Freshet. Upgrade, or choose another folder with --state.',
    );
  }
  return version;
}

/**
 * Creates the tables of a new state, and gives its format. Two columns keep the names that format 1 gave them:
 * `reading` is a file generation, and `site` is a window id.
 */
export async function createFormat(db: Database): Promise<number> {
  await db.transaction(() =>
    db.run(`
      CREATE TABLE freshet_format AS SELECT ${FORMAT_VERSION} AS version;
      CREATE TABLE ${JOURNAL_TABLE};
      CREATE TABLE freshet_withdrawn (source INTEGER, reading BIGINT, seq BIGINT, batch BIGINT);
      CREATE TABLE freshet_late (query VARCHAR, site VARCHAR, fields VARCHAR, began BIGINT, ended BIGINT, weight INTEGER);
      CREATE TABLE freshet_rejects (
        source INTEGER, origin BIGINT, reading BIGINT, file VARCHAR, line BIGINT, raw VARCHAR, layout VARCHAR, stands BOOLEAN)`),
  );
  return FORMAT_VERSION;
}

/**
 * Loads the journal of a state that has format `version`, as today's format has it. The migrated values and the new
 * number reach the disk together, with the next commit. So a start that fails leaves a state that the older release
 * can still open.
 */
export async function loadJournal(db: Database, version: number, condition?: string, twin?: Journal): Promise<Journal> {
  const journal = await Journal.load(db, condition, twin);
  if (version === FORMAT_VERSION) return journal;
  for (const migrate of MIGRATIONS.slice(version - 1)) migrate(journal);
  journal.runWithNextCommit(`UPDATE freshet_format SET version = ${FORMAT_VERSION}`);
  return journal;
}
