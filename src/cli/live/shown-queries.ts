import { alertRecords } from '../../catalog/alerts.js';
import { Catalog, type QueryRecord } from '../../catalog/catalog.js';
import { describeFailure } from '../../catalog/failure.js';
import type { Problem } from '../../errors.js';
import type { Project, QuerySettings } from '../../project/types.js';
import type { CommittedBatch } from '../../runtime/pipeline.js';
import { Formats } from '../../sinks/formats.js';
import { fold } from '../../sql/text.js';
import type { Reader } from './read-excerpt.js';
import { type QueryView, ShownQuery } from './shown-query.js';

/**
 * The queries on the screen. Their rows are read on a connection of their own, beside the batches, and only when the
 * screen asks. So a batch never waits for a large result, and a job in the background reads nothing.
 */
export class ShownQueries {
  /** The names of the queries that have sinks, but are not meant for the console. */
  leftOut: readonly string[] = [];
  /** Why queries have failed, whether they are on the screen or not. */
  failures: readonly Problem[] = [];
  private queries = new Map<string, ShownQuery>();
  private open: { readonly reader: Reader; readonly closing: AbortController } | undefined;
  private reading: Promise<void> | undefined;
  /** The most rows that are read of one query. */
  private limit = 0;

  /** When `read` next has something to do, by the monotonic clock, or Infinity. */
  get dueAt(): number {
    if (!this.open || this.reading) return Infinity;
    return Math.min(...[...this.queries.values()].map(({ dueAt }) => dueAt));
  }

  viewsAfter(lastBatch: number): QueryView[] {
    return [...this.queries.values()].map((query) => query.viewAfter(lastBatch));
  }

  /** Makes sure that enough rows are read to fill a screen of this height. */
  fitHeight(height: number): void {
    if (height > this.limit) for (const query of this.queries.values()) query.markStale();
    this.limit = height;
  }

  async noteBatch({ engine: { store, project, formats }, batch }: CommittedBatch): Promise<void> {
    const records = new Catalog(store).visibleQueries();
    const chosen = chooseQueries(records, project);
    const queries = new Map<string, ShownQuery>();
    for (const record of chosen) {
      const query = this.queries.get(record.name) ?? new ShownQuery(record.name);
      const alert = alertRecords(store.journal).get(fold(record.name));
      await query.noteBatch(store.db, batch, { record, alert, limit: this.limit });
      queries.set(record.name, query);
    }
    this.queries = queries;
    this.leftOut = records
      .filter((record) => !chosen.includes(record) && settingsOf(record, project)?.sinks.length)
      .map(({ name }) => name);
    this.failures = records.flatMap(({ name, failure }) =>
      failure?.kind === 'failed' ? [{ ...failure, message: describeFailure(name, failure) }] : [],
    );
    if (this.open) return;
    const db = await store.db.sideConnection(project.timezone);
    const reader = { db, formats: new Formats(db, { ...formats.style, times: 'local' }) };
    this.open = { reader, closing: new AbortController() };
  }

  /** Reads the rows of the queries that are due. */
  async read(): Promise<void> {
    if (!this.open || this.reading) return;
    const { reader, closing } = this.open;
    this.reading = reader.db.interruptible(closing.signal, async () => {
      for (const query of this.queries.values())
        if (query.dueAt <= performance.now() && !closing.signal.aborted) await query.read(reader, this.limit);
    });
    await this.reading;
    this.reading = undefined;
  }

  /** Call it before the engine is closed. The rows stay on the screen until another engine has new ones. */
  async disconnect(): Promise<void> {
    const { open } = this;
    this.open = undefined;
    open?.closing.abort();
    await this.reading;
    open?.reader.db.close();
  }
}

function settingsOf({ name }: QueryRecord, project: Project): QuerySettings | undefined {
  return project.queries.find((file) => fold(file.name) === fold(name))?.settings;
}

/**
 * Every alert that has a sink, and the other queries that have the `console` sink. If none of those has it, the screen
 * would be nearly empty, so it takes all that have any sink. Helpers with `@sink none` come only as a last resort.
 */
function chooseQueries(records: readonly QueryRecord[], project: Project): readonly QueryRecord[] {
  const withSinks = records.filter((record) => settingsOf(record, project)?.sinks.length);
  if (withSinks.length === 0) return records;
  const isAlert = (record: QueryRecord): boolean => settingsOf(record, project)?.mode === 'alert';
  const wanted = withSinks.filter(
    (record) => isAlert(record) || settingsOf(record, project)?.sinks.includes('console'),
  );
  return wanted.every(isAlert) ? withSinks : wanted;
}
