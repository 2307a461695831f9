import { setImmediate } from 'node:timers/promises';
import { type Observable, Subject } from 'rxjs';
import { messageOf, suggest, usageError } from '../errors.js';
import type { Project } from '../project/types.js';
import { inTurn } from '../runtime/backpressure.js';
import type { Engine } from '../runtime/engine.js';
import type { CommittedBatch } from '../runtime/pipeline.js';
import { progressOf } from '../runtime/progress.js';
import { Supervisor } from '../runtime/supervisor.js';
import { Failures } from './failures.js';
import { Guarded } from './guarded.js';
import { throwInFull, throwLibraryError } from './library-error.js';
import type { NoticeFeed } from './notice-feed.js';
import { askSql, askStatus } from './questions.js';
import { changesOf, eachNewRow, resultRows } from './row-objects.js';
import type { Status } from './status.js';
import type { Changes, Progress, Row, Stream, StreamNotice, SubscribeOptions } from './types.js';

/** The library's view of a running project. It subscribes to the batches, and passes them on as JavaScript objects. */
export class RunningStream implements Stream {
  readonly progress: Observable<Progress>;
  readonly notices: Observable<StreamNotice>;
  /** Resolves once the first batch has committed, which shows that the queries fit the data. */
  readonly started: Promise<void>;
  /** Settles once the engine has been closed. */
  readonly ended: Promise<void>;
  private readonly reports = new Subject<Progress>();
  private readonly queries = new Map<string, Subject<Changes>>();
  private readonly sources: ReadonlyMap<string, Subject<Row>>;
  private readonly failures = new Failures();
  private readonly supervisor: Supervisor;
  private onFirstBatch: (() => void) | undefined;

  constructor(
    project: Project,
    private readonly feed: NoticeFeed,
  ) {
    this.progress = this.guard(this.reports);
    this.notices = this.guard(feed.subject);
    this.sources = new Map(project.sources.map(({ name }) => [name, new Subject()]));
    const reviewFailures = (engine: Engine): void => this.failures.review(engine, this.supervisor.streamFailures);
    this.supervisor = new Supervisor(project, { live: true, notify: feed.notify, onStepEnd: reviewFailures });
    const firstBatch = new Promise<void>((resolve) => {
      this.onFirstBatch = resolve;
    });
    this.supervisor.batches.subscribe(inTurn((committed) => this.emit(committed)));
    // A source that fails just before `close` gets no further step, and must not look as if it had completed.
    this.supervisor.closingEngines.subscribe(({ value }) => reviewFailures(value));
    this.ended = this.supervisor.run().catch(throwLibraryError);
    this.started = Promise.race([firstBatch, this.ended]);
    this.ended.then(
      () => this.subjects.map((subject) => subject.complete()),
      (error: unknown) => this.subjects.map((subject) => subject.error(error)),
    );
  }

  changes<T = Row>(query: string, options?: SubscribeOptions): Observable<Changes<T>> {
    return this.follow(query, named(this.queries, query, 'query', 'queries'), options) as Observable<Changes<T>>;
  }

  rows<T = Row>(source: string, options?: SubscribeOptions): Observable<T> {
    return this.follow(source, named(this.sources, source, 'source', 'sources'), options) as Observable<T>;
  }

  async result<T = Row>(query: string): Promise<T[]> {
    named(this.queries, query, 'query', 'queries');
    const rows = this.supervisor.betweenBatches((engine) => resultRows(engine, query));
    return (await rows.catch(throwLibraryError)) as T[];
  }

  async sql<T = Row>(select: string): Promise<T[]> {
    return (await askSql(this.supervisor, select, this.feed.notify).catch(throwInFull)) as T[];
  }

  status(): Promise<Status> {
    return askStatus(this.supervisor, this.feed.notify).catch(throwLibraryError);
  }

  idle(): Promise<void> {
    return this.supervisor.idle().catch(throwLibraryError);
  }

  flush(): Promise<void> {
    return this.supervisor.flush().catch(throwLibraryError);
  }

  async close(): Promise<void> {
    this.supervisor.stop();
    await this.ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get subjects(): Pick<Subject<never>, 'complete' | 'error'>[] {
    return [this.reports, ...this.queries.values(), ...this.sources.values(), this.feed.subject];
  }

  /** Turning rows into objects is slow, so it is done only for the Observables that have a subscriber. */
  private async emit({ engine, batch }: CommittedBatch): Promise<void> {
    for (const name of engine.queryNames) if (!this.queries.has(name)) this.queries.set(name, new Subject());
    if (this.onFirstBatch) {
      this.onFirstBatch();
      this.onFirstBatch = undefined;
      // `open` resolves now, and its caller gets a turn to subscribe before anything is emitted.
      await setImmediate();
      this.feed.emitEarly();
    }
    await this.feed.emitWithRecords({ engine, batch });
    if (batch.isEmpty) return;
    for (const [name, subject] of this.sources)
      if (subject.observed) await eachNewRow(engine, batch, name, (row) => subject.next(row));
    for (const report of batch.reports) {
      const subject = this.queries.get(report.name);
      const changes = subject?.observed ? await changesOf(engine, report) : [];
      if (changes.length > 0) subject?.next({ batch: batch.number, changes });
    }
    if (this.reports.observed) this.reports.next(await progressOf(engine, batch));
  }

  private follow<T>(name: string, values: Observable<T>, options: SubscribeOptions | undefined): Observable<T> {
    return this.guard(options?.errors ? this.failures.erroring(name, values) : values);
  }

  private guard<T>(values: Observable<T>): Observable<T> {
    const warn = (error: unknown): void =>
      this.feed.notify({ level: 'warning', message: `A subscriber has failed, and gets no more: ${messageOf(error)}` });
    return new Guarded(warn, values);
  }
}

function named<T>(things: ReadonlyMap<string, T>, name: string, one: string, many: string): T {
  const thing = things.get(name);
  if (thing !== undefined) return thing;
  throw usageError(`There is no ${one} "${name}".`, suggest(String(name), [...things.keys()], many));
}
