// What becomes of a query that has left the project. Its tables stay for as long as they are right, which is until its
// inputs next change. So a file that is gone for a moment, as during a `git checkout`, costs nothing. After that only its
// last result is kept, so that its sinks can be given the difference if it returns.

import type { Notice } from '../errors.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Store } from '../store/store.js';
import type { Catalog, QueryRecord } from './catalog.js';
import { discardTables } from './garbage.js';

const REMOVED = { kind: 'removed', message: 'It is no longer in the project.' } as const;

/**
 * Suspends the queries that are not among `wanted`, and resumes those suspended ones that are. `wanted` has names in
 * lower case.
 */
export function suspendRemovedQueries(catalog: Catalog, wanted: ReadonlySet<string>): void {
  for (const [key, record] of [...catalog.queries.entries()]) {
    if (wanted.has(key) && record.isSuspended)
      catalog.queries.set(key, { ...record, failure: undefined, isSuspended: undefined });
    if (!wanted.has(key) && !record.failure)
      catalog.queries.set(key, { ...record, failure: REMOVED, isSuspended: true });
  }
}

/**
 * Drops the tables of the queries that are not among `wanted`, except for suspended ones whose inputs have not changed.
 * Runs inside a transaction. Gives a warning for each that could not be built again as it was.
 */
export async function retireQueries(
  store: Store,
  catalog: Catalog,
  wanted: ReadonlySet<string>,
  hasChanged: (relation: string) => boolean = () => true,
): Promise<Notice[]> {
  const isStale = (relation: string): boolean => {
    const { failure, isSuspended, build } = catalog.queries.get(relation) ?? {};
    if (isSuspended) return build?.reads.map(withoutProvenance).some(isStale) ?? true;
    return hasChanged(relation) || (failure?.kind === 'removed' && !catalog.source(relation));
  };
  const due = [...catalog.queries.entries()].filter(([key, { failure, isSuspended }]) =>
    isSuspended ? isStale(key) : !wanted.has(key) && failure?.kind !== 'removed',
  );
  const notices: Notice[] = [];
  for (const [key, record] of due) {
    if (record.isSuspended && !record.hidden && catalog.cannotBeRebuilt(key)) notices.push(droppedNotice(record));
    await retireQuery(store, catalog, key, record);
  }
  return notices;
}

async function retireQuery(
  store: Store,
  catalog: Catalog,
  key: string,
  { name, hidden, build }: QueryRecord,
): Promise<void> {
  discardTables(store, build);
  if (!build || hidden) {
    catalog.queries.delete(key);
    return;
  }
  const id = store.journal.take('build');
  const rows = `main.q${id}_last`;
  await store.db.run(`CREATE TABLE ${rows} AS SELECT * FROM ${build.result.rows}`);
  const last = { ...build, id, tables: [rows], result: { ...build.result, rows }, planning: undefined };
  catalog.queries.set(key, { name, hidden, failure: REMOVED, build: last });
}

function droppedNotice({ name }: QueryRecord): Notice {
  return {
    level: 'warning',
    message: `The query ${name} is no longer in the project, so its state is dropped. If it returns, it is built from what history has then.`,
  };
}
