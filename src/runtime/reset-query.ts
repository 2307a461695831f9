import { forgetAlert, queriesAsDelivered } from '../catalog/alerts.js';
import { Catalog, type QueryRecord } from '../catalog/catalog.js';
import { timeRecords } from '../catalog/event-time.js';
import { discardTables } from '../catalog/garbage.js';
import { environmentOf, prepareState } from '../catalog/open-state.js';
import { compile } from '../compiler/compile.js';
import { FreshetError, type Notify, suggest, usageError } from '../errors.js';
import { loadFunctions } from '../project/functions.js';
import { attemptWithoutInput } from '../queries/batch-attempt.js';
import { forgetLateRows } from '../queries/late-rows.js';
import { QuerySet } from '../queries/query-set.js';
import { forgetSinks } from '../sinks/forget-sinks.js';
import { SinkSet } from '../sinks/sink-set.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import type { Store } from '../store/store.js';
import { Committer } from './committer.js';
import { type LastQueries, loadLastQueries, saveLastQueries } from './last-queries.js';

/** `built`: it is up to date again. `due`: the next run builds it. `removed`: it was not in the project, and is gone. */
export type ResetOutcome = 'built' | 'due' | 'removed';

/** Builds a query again from history, and starts its sinks afresh. Without `isConfirmed`, it refuses to lose anything. */
export async function resetQuery(
  store: Store,
  name: string,
  { isConfirmed, notify }: { readonly isConfirmed: boolean; readonly notify: Notify },
): Promise<ResetOutcome> {
  const catalog = new Catalog(store);
  const record = findQuery(catalog, name, store.folder);
  if (environmentOf(store).engine === 'spark')
    throw usageError(
      'On Spark one query cannot be reset.',
      'Edit the query, or start the whole state afresh with "freshet reset".',
    );
  const loss = lossByRebuild(store, catalog, record);
  if (loss && !isConfirmed)
    throw usageError(`Nothing was reset, because ${loss}`, 'To go ahead all the same, add --yes.');

  const last = loadLastQueries(store);
  const isRemoved = record.failure?.kind === 'removed' || last?.leftOut.includes(record.name);
  await store.journal.commit(async () => {
    forgetSinks(store, record.name);
    if (isRemoved) await forgetQuery(store, catalog, record, last);
    else markForRebuild(catalog, record);
  });
  if (isRemoved) return 'removed';
  return last && (await rebuild(store, catalog, last, notify)) ? 'built' : 'due';
}

function findQuery(catalog: Catalog, name: string, state: string): QueryRecord {
  const record = catalog.queries.get(fold(name)) ?? catalog.queries.get(fold(name.replace(/^.*[\\/]|\.sql$/gi, '')));
  if (record && !record.hidden) return record;
  const names = catalog.visibleQueries().map((it) => it.name);
  throw usageError(`There is no query "${name}" in ${state}.`, suggest(name, names, 'queries'));
}

/** What a rebuild would lose for good, of this query or of those that read it and are rebuilt with it. */
function lossByRebuild(store: Store, catalog: Catalog, record: QueryRecord): string | undefined {
  for (const { build } of [...partsOf(catalog, record), record]) {
    const partial = build?.reads.find((relation) => catalog.isPartial(relation));
    if (partial)
      return `${record.name} has rows of ${withoutProvenance(partial)} in it that history no longer has. They would be gone for good.`;
  }
  const lateLoss = lossByLateRows(store, catalog, record);
  if (lateLoss) return lateLoss;
  const readers = [...catalog.queries.values()].filter(
    ({ build, failure }) => failure?.kind !== 'removed' && build?.reads.includes(fold(record.name)),
  );
  return readers.map((reader) => lossByRebuild(store, catalog, reader)).find(Boolean);
}

/** A query that is built again takes in the rows that it had refused as late. */
export function lossByLateRows({ journal }: Store, catalog: Catalog, record: QueryRecord): string | undefined {
  const hasLateRows = ({ name }: QueryRecord): boolean => (timeRecords(journal).get(fold(name))?.late ?? 0) > 0;
  if (![...partsOf(catalog, record), record].some(hasLateRows)) return undefined;
  return `the rows that came too late for ${record.name} would now count, and change windows that were final.`;
}

/** The hidden queries that Freshet has split off from a query. */
function partsOf(catalog: Catalog, { name }: QueryRecord): QueryRecord[] {
  return [...catalog.queries.values()].filter((it) => it.hidden && it.name.startsWith(`${name} (`));
}

/** A query that has a failure on record is built from history at its next batch. */
function markForRebuild(catalog: Catalog, record: QueryRecord): void {
  const failure = { kind: 'waiting', message: 'It has been reset, and is built again by the next run.' } as const;
  for (const it of [...partsOf(catalog, record), record]) catalog.queries.set(fold(it.name), { ...it, failure });
}

async function forgetQuery(
  store: Store,
  catalog: Catalog,
  record: QueryRecord,
  last: LastQueries | undefined,
): Promise<void> {
  for (const { name, build } of [...partsOf(catalog, record), record]) {
    discardTables(store, build);
    catalog.queries.delete(fold(name));
    timeRecords(store.journal).delete(fold(name));
    forgetAlert(store, fold(name));
    await forgetLateRows(store.db, fold(name));
  }
  if (last) saveLastQueries(store, { ...last, files: last.files.filter(({ name }) => name !== record.name) });
}

/**
 * Commits one batch with no input, from the queries as they last ran. Gives false if they cannot be run from here, as
 * when they call functions that a program gave to `open`.
 */
async function rebuild(store: Store, catalog: Catalog, { files, out }: LastQueries, notify: Notify): Promise<boolean> {
  const environment = environmentOf(store);
  const project = { ...environment, queries: files, out, sources: [...catalog.sources.values()] };
  try {
    await prepareState(store, project, 'embedded');
    const functions = environment.functions === undefined ? undefined : await loadFunctions(environment.functions);
    const program = await compile(store.db, { ...project, functions }, notify);
    const sinks = new SinkSet(store, project, { notify, live: false, mayHaveDroppedRows: () => catalog.forgetsAny() });
    await sinks.recover(queriesAsDelivered(store.journal, catalog));
    const queries = await QuerySet.open(program, store, catalog, sinks);
    const committer = new Committer(store, [], queries, sinks, out !== undefined);
    // Files may be waiting to be read, so no watermark must move.
    const { notices } = await committer.commitBatch([], { ...attemptWithoutInput(), read: 'part' });
    await sinks.deliver();
    await committer.commitBookkeeping();
    for (const notice of [...notices, ...queries.takeNotices(false)]) notify(notice);
    return true;
  } catch (error) {
    if (error instanceof FreshetError && error.kind === 'usage') return false;
    throw error;
  }
}
