import type { Store } from '../store/store.js';
import type { Build } from './build.js';

/** Has a build's tables dropped by the next transaction. This one still needs them, to tell the sinks the difference. */
export function discardTables({ journal }: Store, build: Pick<Build, 'id' | 'tables'> | undefined): void {
  if (build) journal.collection<readonly string[]>('garbage').set(`${build.id}`, build.tables);
}

export function hasGarbage({ journal }: Store): boolean {
  return !journal.collection('garbage').values().next().done;
}

/** Drops the tables that were discarded earlier, and their temporary ones. Runs at the start of a transaction. */
export async function collectGarbage({ db, journal }: Store): Promise<void> {
  const garbage = journal.collection<readonly string[]>('garbage');
  for (const [id, tables] of [...garbage.entries()]) {
    const temporaryTables = await db.rows<[string]>(
      `SELECT table_name FROM duckdb_tables() WHERE temporary AND starts_with(table_name, 'q${id}_')`,
    );
    for (const table of [...tables, ...temporaryTables.flat()]) await db.run(`DROP TABLE IF EXISTS ${table}`);
    garbage.delete(id);
  }
}
