import { runtimeError } from '../errors.js';
import type { Database } from './database.js';

/**
 * The layout of a state folder: its tables, its files and the values in its journal.
 * Raise it with any change that an older release would misread, and add the migration here.
 */
export const FORMAT_VERSION = 1;

/** The version that wrote this state, or undefined if nothing has been written yet. */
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

export async function createFormat(db: Database): Promise<void> {
  await db.transaction(() =>
    db.run(`
      CREATE TABLE freshet_format AS SELECT ${FORMAT_VERSION} AS version;
      CREATE TABLE freshet_journal (version BIGINT, kind VARCHAR, key VARCHAR, value VARCHAR);
      CREATE TABLE freshet_withdrawn (source INTEGER, reading BIGINT, seq BIGINT, batch BIGINT);
      CREATE TABLE freshet_late (query VARCHAR, site VARCHAR, fields VARCHAR, began BIGINT, ended BIGINT, weight INTEGER);
      CREATE TABLE freshet_rejects (
        source INTEGER, origin BIGINT, reading BIGINT, file VARCHAR, line BIGINT, raw VARCHAR, layout VARCHAR, stands BOOLEAN)`),
  );
}
