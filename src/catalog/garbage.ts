import type { Store } from '../store/store.js';
import type { Build } from './build.js';
import type { Catalog } from './catalog.js';

/** Has a build's tables dropped by the next transaction. This one still needs them, to tell the sinks the difference. */
export function discardTables({ journal }: Store, build: Build | undefined): void {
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

/** Drops the state of the queries that have left the project. Their results stay, so that their sinks can go on if they return. */
export async function retireQueries(store: Store, catalog: Catalog, wanted: ReadonlySet<string>): Promise<void> {
  for (const [key, record] of [...catalog.queries.entries()]) {
    if (wanted.has(key) || record.failure?.kind === 'removed') continue;
    const { build } = record;
    discardTables(store, build);
    if (!build || record.hidden) {
      catalog.queries.delete(key);
      continue;
    }
    const id = store.journal.take('build');
    const rows = `main.q${id}_last`;
    await store.db.run(`CREATE TABLE ${rows} AS SELECT * FROM ${build.result.rows}`);
    const failure = { kind: 'removed', message: 'It is no longer in the project.' } as const;
    catalog.queries.set(key, {
      ...record,
      failure,
      build: { ...build, id, tables: [rows], result: { ...build.result, rows } },
    });
  }
}
