import { setImmediate } from 'node:timers/promises';
import { type Observable, Subject } from 'rxjs';
import { describeProblem, FreshetError, messageOf, type Notify, suggest, usageError } from '../errors.js';
import { fitHint, LIBRARY_FLAGS } from '../project/fit-hint.js';
import { projectFromOptions } from '../project/from-options.js';
import type { Project } from '../project/types.js';
import { inTurn } from '../runtime/backpressure.js';
import type { CommittedBatch } from '../runtime/pipeline.js';
import { progressOf } from '../runtime/progress.js';
import { Supervisor } from '../runtime/supervisor.js';
import { Guarded } from './guarded.js';
import { changesOf, eachNewRow, resultRows } from './row-objects.js';
import type { Changes, Options, Progress, Row, Stream } from './types.js';

/** The library's view of a running project. It subscribes to the batches, and passes them on as JavaScript objects. */
class OpenStream implements Stream {
  readonly progress: Observable<Progress>;
  /** Resolves once the first batch has committed, which shows that the queries fit the data. */
  readonly started: Promise<void>;
  private readonly reports = new Subject<Progress>();
  private readonly queries = new Map<string, Subject<Changes>>();
  private readonly sources: ReadonlyMap<string, Subject<Row>>;
  private readonly supervisor: Supervisor;
  private readonly ended: Promise<void>;
  private onFirstBatch: (() => void) | undefined;

  constructor(
    project: Project,
    private readonly notify: Notify,
  ) {
    this.progress = this.guard(this.reports);
    this.sources = new Map(project.sources.map(({ name }) => [name, new Subject()]));
    this.supervisor = new Supervisor(project, { live: true, notify });
    const firstBatch = new Promise<void>((resolve) => {
      this.onFirstBatch = resolve;
    });
    this.supervisor.batches.subscribe(inTurn((committed) => this.emit(committed)));
    this.ended = this.supervisor.run().catch(throwWithoutFlags);
    this.started = Promise.race([firstBatch, this.ended]);
    this.ended.then(
      () => this.subjects.map((subject) => subject.complete()),
      (error: unknown) => this.subjects.map((subject) => subject.error(error)),
    );
  }

  changes<T = Row>(query: string): Observable<Changes<T>> {
    return this.guard(named(this.queries, query, 'query', 'queries')) as Observable<Changes<T>>;
  }

  rows<T = Row>(source: string): Observable<T> {
    return this.guard(named(this.sources, source, 'source', 'sources')) as Observable<T>;
  }

  async result<T = Row>(query: string): Promise<T[]> {
    named(this.queries, query, 'query', 'queries');
    return (await this.supervisor
      .betweenBatches((engine) => resultRows(engine, query))
      .catch(throwWithoutFlags)) as T[];
  }

  idle(): Promise<void> {
    return this.supervisor.idle();
  }

  async close(): Promise<void> {
    this.supervisor.stop();
    await this.ended;
  }

  private get subjects(): Pick<Subject<never>, 'complete' | 'error'>[] {
    return [this.reports, ...this.queries.values(), ...this.sources.values()];
  }

  /** Turning rows into objects is slow, so it is done only for the Observables that have a subscriber. */
  private async emit({ engine, batch }: CommittedBatch): Promise<void> {
    for (const name of engine.queryNames) if (!this.queries.has(name)) this.queries.set(name, new Subject());
    if (this.onFirstBatch) {
      this.onFirstBatch();
      this.onFirstBatch = undefined;
      // `open` resolves now, and its caller gets a turn to subscribe before anything is emitted.
      await setImmediate();
    }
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

  private guard<T>(subject: Subject<T>): Observable<T> {
    return new Guarded(
      (error) =>
        this.notify({ level: 'warning', message: `A subscriber has failed, and gets no more: ${messageOf(error)}` }),
      subject,
    );
  }
}

function named<T>(things: ReadonlyMap<string, T>, name: string, one: string, many: string): T {
  const thing = things.get(name);
  if (thing === undefined) throw usageError(`There is no ${one} "${name}".`, suggest(name, [...things.keys()], many));
  return thing;
}

/** Throws an error again, with a hint that speaks of the library's options and not of the command's flags. */
function throwWithoutFlags(error: unknown): never {
  if (error instanceof FreshetError) Object.assign(error, { problem: fitHint(error.problem, LIBRARY_FLAGS) });
  throw error;
}

export async function openStream({ onNotice, ...options }: Options): Promise<Stream> {
  const warn: Notify = (notice) =>
    notice.level === 'warning' && process.emitWarning(describeProblem(notice), 'FreshetWarning');
  const notify: Notify = (written) => {
    const notice = fitHint(written, LIBRARY_FLAGS);
    try {
      (onNotice ?? warn)(notice);
    } catch {
      warn(notice);
    }
  };
  try {
    const stream = new OpenStream(await projectFromOptions(options).catch(throwWithoutFlags), notify);
    await stream.started;
    return stream;
  } catch (error) {
    // Most callers print only an error's message, so the place and the hint are put into it.
    if (error instanceof FreshetError) error.message = describeProblem(error.problem);
    throw error;
  }
}
