import { Catalog } from '../catalog/catalog.js';
import { timeRecords } from '../catalog/event-time.js';
import { collectGarbage, discardTables } from '../catalog/garbage.js';
import { prepareState, saveEnvironment } from '../catalog/open-state.js';
import { retireQueries } from '../catalog/removed-queries.js';
import { compile, type Program } from '../compiler/compile.js';
import { messageOf, type Notify, plural, shortPath, usageError } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import { BLANK_SCHEMA } from '../read/schema/schema.js';
import { Mutex } from '../runtime/mutex.js';
import { serveCommands } from '../runtime/serve-commands.js';
import { SideWork } from '../runtime/side-work.js';
import { type Output, Printer } from '../sinks/printer.js';
import type { Report } from '../sinks/sink.js';
import { SinkSet } from '../sinks/sink-set.js';
import { fold } from '../sql/text.js';
import { Store } from '../store/store.js';
import { type Arrival, type ExternalQuery, externalBuild, fillResult } from './external-query.js';
import { ExternalState } from './external-state.js';
import type { StreamPosition } from './job.js';
import { readRejects } from './read-rejects.js';
import type { SourceShape } from './sources.js';

/** Applies what Spark reports to a project's state and sinks. Each of Spark's batches is applied exactly once. */
export class ExternalResults {
  readonly state: ExternalState;
  private readonly catalog: Catalog;
  private readonly sinks: SinkSet;
  private readonly printer: Printer | undefined;
  private queries = new Map<string, ExternalQuery & { readonly id: number }>();
  /** Commits share one database connection, so each waits for the one before it. */
  private readonly mutex = new Mutex();
  private retryTimer: NodeJS.Timeout | undefined;
  private isClosed = false;
  private stopServing: (() => Promise<void>) | undefined;

  private constructor(
    project: Project,
    private readonly store: Store,
    readonly program: Program,
    private readonly notify: Notify,
    output: Output | undefined,
  ) {
    this.catalog = new Catalog(store);
    const paths = [...this.catalog.sources.values()].map(({ path }) => path);
    if (paths.length > 0 && project.spark.checkpoints) paths.push(project.spark.checkpoints);
    this.state = new ExternalState(store.journal, paths);
    this.sinks = new SinkSet(store, project, {
      notify,
      live: false,
      mayHaveDroppedRows: () => this.catalog.forgetsAny(),
    });
    this.sinks.remote.news.subscribe(() => this.deliverAgain());
    this.printer = output && new Printer(store, this.sinks.formats, output);
  }

  static async open(project: Project, notify: Notify, output: Output | undefined): Promise<ExternalResults> {
    const store = await Store.open(project.state, undefined, notify);
    try {
      await prepareState(store, project, 'spark');
      const program = await compile(store.db, project, notify);
      const results = new ExternalResults(project, store, program, notify, output);
      await results.sinks.recover(results.catalog.queries.values());
      saveEnvironment(store, project, program.macros.statements, 'spark');
      if (store.durable) results.stopServing = await serveCommands(new SideWork({ store }, results.mutex));
      results.scheduleRetry();
      return results;
    } catch (error) {
      store.close();
      throw error;
    }
  }

  get folder(): string {
    return this.store.folder;
  }

  /** Returns a source's stored shape. The first time, `infer` works it out, and from then on it cannot change. */
  async sourceShape({ name, path, read }: SourceConfig, infer: () => Promise<SourceShape>): Promise<SourceShape> {
    const options = JSON.stringify([read.format, read.delimiter, read.columns.map((it) => [it.name, it.type])]);
    const record = this.catalog.source(name);
    if (record && record.options !== options)
      throw usageError(
        `On Spark the settings of ${name} cannot change once it has been read.`,
        'Start with a new state folder.',
      );
    const stored = record && this.state.shape(record.id);
    if (stored) return stored;
    const shape = await infer();
    const id = this.store.journal.take('source');
    this.catalog.sources.set(fold(name), {
      id,
      name,
      path,
      options,
      columns: [],
      schema: BLANK_SCHEMA,
      elsewhere: { rows: 0, rejected: 0 },
    });
    this.state.setShape(id, shape);
    return shape;
  }

  /** Registers the queries and returns their ids. A query gets a new id whenever its `identity` changes. */
  declare(queries: readonly ExternalQuery[]): Promise<number[]> {
    return this.commit(async () => {
      for (const query of queries) this.sinks.checkColumns(query);
      const numbered = queries.map((query) => ({ ...query, id: this.declareQuery(query) }));
      this.queries = new Map(numbered.map((query) => [fold(query.name), query]));
      await retireQueries(this.store, this.catalog, new Set(this.program.definitions.map(({ name }) => fold(name))));
      return numbered.map(({ id }) => id);
    });
  }

  private declareQuery({ name, identity, comesBack, way }: ExternalQuery): number {
    const known = this.state.query(name);
    if (known?.identity === identity && this.catalog.query(name) !== undefined) return known.id;
    const id = this.store.journal.take('build');
    this.state.setQuery(name, { identity, id });
    const message = comesBack
      ? 'Spark has not given its result yet.'
      : `On Spark it is ${way}, and has no result here.`;
    // The old result stays readable until Spark has sent the new one.
    const build = this.catalog.queries.get(fold(name))?.build;
    this.catalog.queries.set(fold(name), { name, hidden: false, build, failure: { kind: 'waiting', message } });
    return id;
  }

  /** Applies a batch of result rows. Rows that Spark computed for an earlier version of the query are ignored. */
  async applyRows(
    position: StreamPosition & { readonly id: number },
    arrival: Arrival,
    linesFile: string,
  ): Promise<void> {
    const { store, catalog } = this;
    const query = this.queries.get(position.name);
    if (query?.id !== position.id) return;
    const print = (done: { report: Report; batch: number } | undefined): Promise<void> | undefined =>
      done && query.settings.sinks.includes('console') ? this.printer?.printBatch(done.report, done.batch) : undefined;
    await this.commit(async () => {
      const progress = this.state.advance('rows', position);
      if (progress === 'repeated') return undefined;
      const old = catalog.queries.get(position.name)?.build;
      const build = old?.id === query.id ? old : externalBuild(query, query.id);
      const isNewBuild = build !== old;
      // A new run starts from nothing, so its first batch is the whole result.
      const how = progress === 'first' ? 'replace' : arrival;
      const change = await fillResult(store.db, query, build, isNewBuild ? 'create' : how, linesFile);
      if (isNewBuild) discardTables(store, old);
      catalog.queries.set(position.name, { name: query.name, hidden: false, build });
      const delta = isNewBuild ? { previous: old?.result } : change && { change };
      if (!delta) return undefined;
      const report = { ...query, result: build.result, delta, late: [] };
      const batch = store.journal.take('batch');
      await this.sinks.enqueue(report, batch, this.notify);
      return { report, batch };
    }, print);
  }

  /** Counts a batch of a source's input and writes its rejects. Returns false if the batch was applied before. */
  applyInput(
    input: StreamPosition & { readonly rows: number; readonly rejected: number },
    linesFile: string,
  ): Promise<boolean> {
    return this.commit(async () => {
      const record = this.catalog.source(input.name);
      if (!record?.elsewhere || this.state.advance(`input ${input.run}`, input) === 'repeated') return false;
      const totals = {
        rows: record.elsewhere.rows + input.rows,
        rejected: record.elsewhere.rejected + input.rejected,
      };
      this.catalog.sources.set(input.name, { ...record, elsewhere: totals });
      const path = this.sinks.rejectsFile;
      const rejects = await readRejects(linesFile, record);
      await this.sinks.enqueueRejects(rejects);
      const hint = path ? `See ${shortPath(path)}.` : 'Give --out to have them written down.';
      if (rejects.length > 0)
        this.notify({
          level: 'warning',
          message: `${plural(rejects.length, 'record')} of ${record.name} rejected.`,
          hint,
        });
      return true;
    });
  }

  applyLateness({
    dropped,
    watermark,
    ...position
  }: StreamPosition & { readonly dropped: number; readonly watermark: string | null }): Promise<void> {
    return this.commit(async () => {
      if (this.state.advance('late', position) === 'repeated') return;
      const records = timeRecords(this.store.journal);
      const micros = Date.parse(watermark ?? '') * 1000 || undefined;
      records.set(position.name, {
        windows: { spark: { clocks: {}, watermark: micros } },
        late: (records.get(position.name)?.late ?? 0) + dropped,
        marks: [],
      });
      if (dropped > 0)
        this.notify({
          level: 'warning',
          message: `Spark has dropped late rows of ${position.name}, in ${plural(dropped, 'group')}.`,
        });
    });
  }

  fail(name: string, cause: string): Promise<void> {
    return this.commit(async () => {
      const record = this.catalog.queries.get(name);
      if (record) this.catalog.queries.set(name, { ...record, failure: { kind: 'failed', message: cause } });
      this.notify({
        level: 'warning',
        message: `The query ${record?.name ?? name} has failed on Spark, and is tried again with the next input. ${cause}`,
      });
    });
  }

  /** Sinks that are behind are tried once more. If any still cannot be written, a `run` must exit 1, so this throws. */
  async close({ live, signal }: { readonly live: boolean; readonly signal?: AbortSignal }): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.retryTimer);
    await this.stopServing?.();
    try {
      if (this.queries.size === 0) return;
      await this.mutex.run(() => this.sinks.deliver({ isLastChance: true }));
      await this.commit(async () => undefined);
      if (!live) await this.sinks.remote.finish((work) => this.mutex.run(work), signal);
      const verdict = this.sinks.verdict();
      if (verdict && !live) throw verdict;
    } finally {
      const stopSending = (): Promise<void> => this.sinks.remote.stop({ mayCommit: this.queries.size > 0 });
      await this.mutex.run(() => stopSending().finally(() => this.store.close()));
    }
  }

  /** Runs `work` in a transaction, delivers what it has enqueued for the sinks, and then calls `after`. */
  private commit<T>(work: () => Promise<T>, after?: (value: T) => Promise<void> | undefined): Promise<T> {
    return this.mutex.run(async () => {
      const value = await this.store.journal.commit(() => collectGarbage(this.store).then(work));
      await this.sinks.deliver();
      this.scheduleRetry();
      await after?.(value);
      return value;
    });
  }

  /** A sink that is behind is tried again although Spark sends nothing. */
  private scheduleRetry(): void {
    clearTimeout(this.retryTimer);
    const waitMs = this.sinks.nextRetryInMs;
    if (waitMs !== undefined && !this.isClosed) this.retryTimer = setTimeout(() => this.deliverAgain(), waitMs);
  }

  private deliverAgain(): void {
    if (this.isClosed) return;
    const warn = (error: unknown): void =>
      this.notify({ level: 'warning', message: `Cannot work on the state in ${this.folder}: ${messageOf(error)}` });
    this.commit(async () => undefined).catch(warn);
  }
}
