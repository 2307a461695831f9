import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Catalog } from '../catalog/catalog.js';
import { timeRecords } from '../catalog/event-time.js';
import { collectGarbage, discardTables, retireQueries } from '../catalog/garbage.js';
import { prepareState, saveEnvironment } from '../catalog/open-state.js';
import { compile, type Program } from '../compiler/compile.js';
import { type Notify, plural, shortPath, usageError } from '../errors.js';
import { answer } from '../inspect/answer.js';
import { serveQuestions } from '../inspect/control-socket.js';
import type { Project, SourceConfig } from '../project/types.js';
import { BLANK_SCHEMA } from '../read/schema/schema.js';
import { type Output, Printer } from '../sinks/printer.js';
import { type Report, SinkSet } from '../sinks/sink-set.js';
import { fold } from '../sql/text.js';
import type { Collection } from '../store/journal.js';
import { Store } from '../store/store.js';
import { type Arrival, type ExternalQuery, externalBuild, fillResult } from './external-query.js';

export type { ExternalQuery } from './external-query.js';

/** A batch of one of the other engine's streams. A new `run` starts from nothing. */
interface Position {
  readonly name: string;
  readonly run: string;
  readonly batch: number;
}

/** The state and the sinks of a project whose queries another engine runs. Each of its batches is applied once. */
export class ExternalResults {
  private readonly catalog: Catalog;
  private readonly memory: Collection<unknown>;
  private readonly sinks: SinkSet;
  private readonly printer: Printer | undefined;
  private queries = new Map<string, ExternalQuery & { readonly id: number }>();
  private lane: Promise<unknown> = Promise.resolve();
  private stopServing: (() => void) | undefined;

  private constructor(
    project: Project,
    private readonly store: Store,
    readonly program: Program,
    private readonly notify: Notify,
    output: Output | undefined,
  ) {
    this.catalog = new Catalog(store);
    this.memory = store.journal.collection('external');
    this.sinks = new SinkSet(store, project);
    this.printer = output && new Printer(store, this.sinks.formats, output);
    if (!this.memory.get('identity')) this.memory.set('identity', randomUUID());
  }

  static async open(project: Project, notify: Notify, output: Output | undefined): Promise<ExternalResults> {
    const store = await Store.open(project.state);
    try {
      await prepareState(store, project, 'spark');
      const program = await compile(store.db, project, notify);
      saveEnvironment(store, project, program.macros.statements, 'spark');
      const results = new ExternalResults(project, store, program, notify, output);
      await results.sinks.deliver();
      if (store.durable)
        results.stopServing = await serveQuestions(
          store.folder,
          () => store.scratchFile(),
          (...request) => results.inTurn(() => answer(store, ...request)),
        );
      return results;
    } catch (error) {
      store.close();
      throw error;
    }
  }

  get folder(): string {
    return this.store.folder;
  }

  /** Tells this state's checkpoints from those of another in a shared place. */
  get identity(): string {
    return this.memory.get('identity') as string;
  }

  /** What was worked out for a source when it was first read. */
  async fixed<T>({ name, path, read }: SourceConfig, workOut: () => Promise<T>): Promise<T> {
    const options = JSON.stringify([read.format, read.delimiter, read.columns.map((it) => [it.name, it.type])]);
    const record = this.catalog.source(name);
    if (record && record.options !== options)
      throw usageError(
        `On Spark the settings of ${name} cannot change once it has been read.`,
        'Start with a new state folder.',
      );
    if (record) return this.memory.get(`shape ${record.id}`) as T;
    const [shape, id] = [await workOut(), this.store.journal.take('source')];
    this.catalog.sources.set(fold(name), {
      id,
      name,
      path,
      options,
      columns: [],
      schema: BLANK_SCHEMA,
      elsewhere: { rows: 0, rejected: 0 },
    });
    this.memory.set(`shape ${id}`, shape);
    return shape;
  }

  pivotValues(key: string): readonly string[] {
    return (this.memory.get(`pivot ${key}`) as string[] | undefined) ?? [];
  }

  setPivotValues(key: string, values: readonly string[]): void {
    this.memory.set(`pivot ${key}`, values);
  }

  /** Gives each query a number, which changes when the query does. */
  declare(queries: readonly ExternalQuery[]): Promise<number[]> {
    return this.commit(async () => {
      const numbered = queries.map((query) => {
        const known = this.memory.get(`query ${fold(query.name)}`) as { identity: string; id: number } | undefined;
        const isSame = known?.identity === query.identity && this.catalog.query(query.name) !== undefined;
        const id = isSame ? known.id : this.store.journal.take('build');
        if (!isSame) this.memory.set(`query ${fold(query.name)}`, { identity: query.identity, id });
        const message = query.comesBack
          ? 'Spark has not given its result yet.'
          : `On Spark it is ${query.way}, and has no result here.`;
        const { build } = this.catalog.queries.get(fold(query.name)) ?? {};
        if (!isSame)
          this.catalog.queries.set(fold(query.name), {
            name: query.name,
            hidden: false,
            build,
            failure: { kind: 'waiting', message },
          });
        return { ...query, id };
      });
      this.queries = new Map(numbered.map((query) => [fold(query.name), query]));
      await retireQueries(this.store, this.catalog, new Set(this.program.definitions.map(({ name }) => fold(name))));
      return numbered.map(({ id }) => id);
    });
  }

  async applyRows(position: Position & { readonly id: number }, arrival: Arrival, lines: string): Promise<void> {
    const { store, catalog } = this;
    const query = this.queries.get(position.name);
    if (query?.id !== position.id) return;
    const print = (done: { report: Report; batch: number } | undefined): Promise<void> | undefined =>
      done && query.settings.sinks.includes('console') ? this.printer?.printBatch(done.report, done.batch) : undefined;
    await this.commit(async () => {
      const step = this.step('rows', position);
      if (step === 'repeated') return undefined;
      const old = catalog.queries.get(position.name)?.build;
      const build = old?.id === query.id ? old : externalBuild(query, query.id);
      const change = await fillResult(
        store.db,
        query,
        build,
        build === old ? (step === 'first' ? 'replace' : arrival) : 'create',
        lines,
      );
      if (build !== old) discardTables(store, old);
      catalog.queries.set(position.name, { name: query.name, hidden: false, build });
      const delta = build === old ? change && { change } : { previous: old?.result };
      if (!delta) return undefined;
      const [report, batch] = [{ ...query, result: build.result, delta, late: [] }, store.journal.take('batch')];
      await this.sinks.enqueue(report, batch, this.notify);
      return { report, batch };
    }, print);
  }

  /** Gives whether it is news. */
  applyInput(input: Position & { readonly rows: number; readonly rejected: number }, lines: string): Promise<boolean> {
    return this.commit(async () => {
      const record = this.catalog.source(input.name);
      if (!record?.elsewhere || this.step(`input ${input.run}`, input) === 'repeated') return false;
      const elsewhere = {
        rows: record.elsewhere.rows + input.rows,
        rejected: record.elsewhere.rejected + input.rejected,
      };
      this.catalog.sources.set(input.name, { ...record, elsewhere });
      const path = this.sinks.rejectsFile;
      const rejects = readFileSync(lines, 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => {
          const { file, raw } = JSON.parse(line) as { file: string; raw: string };
          const own = decodeURIComponent(file).split(`${record.path}/`).at(-1);
          return {
            source: record.name,
            file: own,
            line: null,
            reason: 'Spark cannot read it as the source’s columns.',
            raw,
          };
        });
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
  }: Position & { readonly dropped: number; readonly watermark: string | null }): Promise<void> {
    return this.commit(async () => {
      if (this.step('late', position) === 'repeated') return;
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

  async close(): Promise<void> {
    this.stopServing?.();
    try {
      if (this.queries.size > 0) await this.commit(async () => undefined);
    } finally {
      await this.inTurn(async () => this.store.close());
    }
  }

  private step(stream: string, { name, run, batch }: Position): 'first' | 'next' | 'repeated' {
    const last = this.memory.get(`${stream} ${name}`) as Omit<Position, 'name'> | undefined;
    if (last?.run === run && batch <= last.batch) return 'repeated';
    this.memory.set(`${stream} ${name}`, { run, batch });
    return last?.run === run ? 'next' : 'first';
  }

  private commit<T>(work: () => Promise<T>, after?: (value: T) => Promise<void> | undefined): Promise<T> {
    return this.inTurn(async () => {
      const value = await this.store.journal.commit(() => collectGarbage(this.store).then(work));
      await this.sinks.deliver();
      await after?.(value);
      return value;
    });
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.lane.then(work);
    this.lane = result.catch(() => undefined);
    return result;
  }
}
