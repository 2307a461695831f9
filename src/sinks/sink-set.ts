import { FreshetError, type Notify, notifyAbout, plural, type Subjects } from '../errors.js';
import type { Project, QueryFile } from '../project/types.js';
import type { Store } from '../store/store.js';
import { OutputFolder } from './files/output-folder.js';
import { Formats } from './formats.js';
import { lateRowsSink } from './kinds/late-rows.js';
import { type RejectLine, type RejectsSink, rejectsPath, rejectsSink } from './kinds/rejects.js';
import { NamedSinks } from './named-sinks.js';
import { Outbox, type OutboxOptions } from './outbox.js';
import type { MirrorOutbox } from './postgres/mirror-outbox.js';
import { checkSinkNames, SINK_REGISTRY } from './registry.js';
import { changeLog } from './remote/change-log.js';
import { RemoteOutbox } from './remote/remote-outbox.js';
import type { Result } from './result.js';
import type { FoundSurplus, Report, Sink, SinkBatch, SinkContext, SinkWriter } from './sink.js';
import { nameOfKey } from './sink-keys.js';
import { Spool } from './spool.js';
import { hasAnySurplus, holdsBackChanges } from './surplus.js';

/** The names under which the outbox stores entries for the two sinks that `@sink` does not choose. */
const LATE = 'late';
const REJECTS = 'rejects';

interface BacklogProgress {
  readonly isRead: boolean;
  /** The name of a source whose folder is not there, if there is one. */
  readonly missingSource: string | undefined;
}

/** A query as the state has it. */
interface StoredQuery {
  readonly name: string;
  readonly build?: { readonly result: Result } | undefined;
}

/**
 * All the sinks of a project. Call `recover` at the start. The batch loop then calls `enqueue` for each query, commits,
 * and calls `deliver`. Call `remote.stop` before the store is closed.
 */
export class SinkSet {
  readonly formats: Formats;
  /** The file that gets the rejected records, or undefined if no files are written. */
  readonly rejectsFile: string | undefined;
  /** Sends to the webhooks, commands and databases, in the background. */
  readonly remote: RemoteOutbox;

  private readonly context: SinkContext;
  private readonly named: NamedSinks;
  private readonly queryFiles: readonly QueryFile[];
  private mirrors: MirrorOutbox | undefined;
  private readonly out: OutputFolder;
  /** The sinks that take a query's change: those that `@sink` can name, and the late file. */
  private readonly querySinks: ReadonlyMap<string, Sink>;
  private readonly rejects: RejectsSink;
  private readonly outbox: Outbox;
  private isStarting = true;
  private readonly reportedMistakes = new Set<string>();
  private isBacklogRead = true;
  private hasWarnedOfMissingSource = false;

  constructor(
    private readonly store: Store,
    project: Pick<Project, 'queries' | 'out' | 'timezone' | 'escapeFormulas'> & Partial<Pick<Project, 'sinks'>>,
    private readonly options: OutboxOptions & Pick<SinkContext, 'mayHaveDroppedRows'>,
  ) {
    this.formats = new Formats(store.db, project);
    this.rejectsFile = rejectsPath(project.out);
    this.out = new OutputFolder(store, project.out);

    const spool = new Spool(store);
    const { notify, mayHaveDroppedRows } = options;
    const context: SinkContext = { store, formats: this.formats, spool, out: this.out, notify, mayHaveDroppedRows };
    const factories = Object.entries({ ...SINK_REGISTRY, [LATE]: lateRowsSink });
    const contextFor = (sink: string): SinkContext => ({ ...context, notify: notifyAbout({ sink }, notify) });
    this.context = context;
    this.named = new NamedSinks(context, project.sinks);
    checkSinkNames(project.queries, this.named.outlines);
    this.querySinks = new Map([
      ...factories.map(([name, create]) => [name, create(contextFor(name))] as const),
      ...this.named.files,
    ]);
    this.rejects = rejectsSink(contextFor(REJECTS));
    const writers = new Map<string, SinkWriter>([...this.querySinks, [REJECTS, this.rejects]]);
    this.outbox = new Outbox(store, spool, writers, options);
    this.remote = new RemoteOutbox(context, (key) => this.named.receiverOf(key), options);
    this.queryFiles = project.queries;
  }

  /** The milliseconds until `deliver` has work to do although no batch has come, or undefined if all is written. */
  get nextRetryInMs(): number | undefined {
    return this.outbox.nextRetryInMs;
  }

  /**
   * Writes what the last run committed and did not write, and then checks each sink against the state. It may commit.
   */
  async recover(queries: Iterable<StoredQuery>): Promise<void> {
    const stored = [...queries];
    const chosen = this.queryFiles.flatMap(({ settings }) => settings.sinks.map((name) => this.named.keyOf(name)));
    await this.named.open([...chosen, ...this.remote.owedSinks]);
    this.mirrors = await this.named.loadMirrors(this.remote.sending);
    this.remote.mirrors = this.mirrors;
    const resultOf = (query: string): Result | undefined =>
      stored.find(({ name }) => name.toLowerCase() === query.toLowerCase())?.build?.result;
    await this.mirrors?.recover(this.queryFiles, resultOf);
    await this.outbox.recover();
    this.out.switchToConfigured();

    const found = this.outbox.isBehind(REJECTS, '') ? [] : [this.rejects.findSurplus()];
    for (const { name: query, build } of stored) {
      const result = build?.result;
      for (const [name, sink] of this.querySinks) {
        if (result && !this.outbox.isBehind(name, query)) found.push(await sink.findSurplus?.(query, result));
      }
    }
    await this.recordSurplus(found.filter((surplus) => surplus !== undefined));
  }

  /**
   * Tells the sinks whether the backlog has been read. It has not while a source's folder is missing, because the rows
   * that the sinks have from it may yet come again. Returns whether any sink needs a batch for that, even an empty one.
   */
  noteBacklog({ isRead, missingSource }: BacklogProgress): boolean {
    const { journal } = this.store;
    this.mirrors?.noteBacklog({ isRead });
    const wasRead = this.isBacklogRead;
    this.isBacklogRead = isRead && missingSource === undefined;
    if (missingSource !== undefined && !this.hasWarnedOfMissingSource && holdsBackChanges(journal)) {
      this.hasWarnedOfMissingSource = true;
      this.options.notify({
        level: 'warning',
        source: missingSource,
        message: `Sinks in update mode that are ahead of the state get nothing until the source ${missingSource} is back.`,
        hint: 'If it is gone for good, point the source at an empty folder. Its rows since the backup are then deleted.',
      });
    }
    return this.isBacklogRead && !wasRead && hasAnySurplus(journal);
  }

  /**
   * Puts a query's change in the outbox, once for each of its sinks. Call it inside the batch's transaction.
   * Returns whether any sink needs the batch to count even if no row has changed.
   */
  async enqueue(report: Report, number: number, notify: Notify): Promise<boolean> {
    const chosen: readonly string[] = [...report.settings.sinks.map((name) => this.named.keyOf(name)), LATE];
    const { isBacklogRead } = this;
    const batchFor = (key: string): SinkBatch => ({
      number,
      notify: key === LATE ? notify : notifyAbout({ sink: nameOfKey(key) }, notify),
      isBehind: this.outbox.isBehind(key, report.name),
      isBacklogRead,
    });
    let anyNeedsBatch = false;
    for (const [name, sink] of this.querySinks) {
      if (!chosen.includes(name)) {
        await sink.skip?.(report);
        continue;
      }
      const { entry, needsBatch } = await sink.prepare(report, batchFor(name));
      if (entry) await this.outbox.enqueue(name, report.name, entry);
      if (needsBatch) anyNeedsBatch = true;
    }
    this.checkColumns({ ...report, columns: report.result.columns });
    for (const key of this.named.remoteKeys) {
      const log = changeLog(this.context, key);
      if (!chosen.includes(key)) {
        await log.skip?.(report);
        continue;
      }
      const sink = this.named.receiverOf(key)?.sink ?? log;
      const { entry, needsBatch } = await sink.prepare(report, batchFor(key));
      if (entry) await this.remote.enqueue(key, report.name, entry);
      if (needsBatch) anyNeedsBatch = true;
    }
    await this.mirrors?.enqueue(report, { number, notify });
    return anyNeedsBatch;
  }

  /** Throws if a sink of a query wants a column that the query lacks. `enqueue` checks that too, once there is a result. */
  checkColumns({ name, settings, columns }: Pick<Report, 'name' | 'settings'> & Pick<Result, 'columns'>): void {
    for (const sink of settings.sinks)
      this.reportingMistakes({ query: name, sink }, () =>
        this.named.receiverOf(this.named.keyOf(sink))?.sink.checkColumns?.(name, columns),
      );
  }

  /** Puts rejected records in the outbox. Call it inside the batch's transaction. */
  async enqueueRejects(rejects: readonly RejectLine[]): Promise<void> {
    const entry = await this.rejects.prepare(rejects);
    // Rejects belong to no query, so they all share one queue.
    if (entry) await this.outbox.enqueue(REJECTS, '', entry);
    if (this.isBacklogRead) await this.rejects.forgetSurplus();
  }

  /** Writes what has been committed. Call it after each commit. At the last chance, no sink's backoff is waited for. */
  async deliver(options?: { readonly isLastChance: boolean }): Promise<void> {
    this.isStarting = false;
    await this.outbox.deliver(options);
    await this.remote.advance();
  }

  /** Call it after a transaction has been rolled back. */
  discardUncommitted(): void {
    this.outbox.discardUncommitted();
  }

  /** The error with which a `run` must end, if any sink is behind. */
  verdict(): FreshetError | undefined {
    return this.outbox.verdict() ?? this.remote.verdict();
  }

  /** A mistake in a sink's settings ends the start. If only later data brings it to light, it must not stop the watcher. */
  private reportingMistakes(subjects: Subjects, check: () => void): void {
    try {
      check();
    } catch (error) {
      if (this.isStarting || !(error instanceof FreshetError)) throw error;
      if (this.reportedMistakes.has(error.message)) return;
      this.reportedMistakes.add(error.message);
      this.options.notify({
        ...error.problem,
        ...subjects,
        level: 'warning',
        message: `${error.message} It is left empty.`,
      });
    }
  }

  /** The batch counter moves past the surplus in the same commit, so that no number is ever used twice. */
  private async recordSurplus(found: readonly FoundSurplus[]): Promise<void> {
    const { journal } = this.store;
    const [first] = found;
    if (!first) return;
    await journal.commit(async () => {
      let lastBatch = journal.counter('batch');
      for (const surplus of found) lastBatch = Math.max(lastBatch, await surplus.record());
      journal.take('batch', lastBatch - journal.counter('batch'));
    });
    const subject = found.length > 1 ? `This sink and ${plural(found.length - 1, 'other')} hold` : 'This sink holds';
    this.options.notify({
      level: 'warning',
      place: first.place,
      message: `${subject} output that the state does not know of, as happens when an older state is restored.`,
      hint: 'The input is read again, and rows that are recognised in a sink are not written twice.',
    });
  }
}
