import { setTimeout } from 'node:timers/promises';
import {
  catchError,
  concatMap,
  concatWith,
  defer,
  EMPTY,
  filter,
  finalize,
  firstValueFrom,
  fromEvent,
  ignoreElements,
  map,
  merge,
  type Observable,
  Subject,
  startWith,
  switchMap,
  take,
  takeUntil,
  tap,
  throwError,
  timer,
} from 'rxjs';
import type { RunningBatch, Stage } from '../inspect/health.js';
import type { SourceEvent } from '../sources/source.js';
import { timerDelay } from '../timers.js';
import { type Gathered, gatherUntilTaken, type Held, waitForSubscribers } from './backpressure.js';
import type { Batch } from './committer.js';
import type { Engine } from './engine.js';
import { Mutex } from './mutex.js';

/** How long to pause between two scans while somebody waits for a file that is being given time. */
export const POLL_MS = 50;

/** A batch that has committed, and the engine on which its SQL can be run for as long as it is held. */
export interface CommittedBatch {
  readonly engine: Engine;
  readonly batch: Batch;
}

/** The way from a dropped file to the sinks and the subscribers. `batches` is the whole of it, as one chain. */
export class Pipeline {
  /** Batches take turns with any other work on the engine's own connection. */
  readonly mutex = new Mutex();
  /** Asks for another step after so many milliseconds, in the place of any earlier request. */
  private readonly nextStepIn = new Subject<number | undefined>();
  private readonly requestedScans = new Subject<readonly SourceEvent[]>();
  /** Emits the number of each step that has ended. A step scans the sources, and commits at most one batch. */
  private readonly stepsDone = new Subject<number>();
  private readonly stopping = new AbortController();
  private stepsBegun = 0;
  /** Somebody is waiting for the step of this number, so `--trigger` does not delay it. */
  private awaitedStep = 0;
  private hasStepWaiting = false;
  private hasEnded = false;
  private stepStartedAt = 0;
  /** Undefined between two steps. */
  private stage: Stage | undefined;
  private lastBatchStartedAt = -Infinity;

  constructor(
    readonly engine: Engine,
    private readonly live: boolean,
    /** Is called at the end of each step, after the subscribers have finished with its batch. */
    private readonly onStepEnd: () => void = () => undefined,
  ) {}

  get runningBatch(): RunningBatch | undefined {
    return this.stage && { stage: this.stage, ageMs: performance.now() - this.stepStartedAt };
  }

  /** Completes after `stop`, or, if it is not live, once everything has been read. */
  batches(): Observable<Held<CommittedBatch>> {
    const timers = this.nextStepIn.pipe(switchMap((ms) => (ms === undefined ? EMPTY : timer(timerDelay(ms)))));
    const steps = merge(this.sourceEvents(), this.requestedScans, timers.pipe(map(() => []))).pipe(
      startWith([]),
      takeUntil(fromEvent(this.stopping.signal, 'abort')),
      gatherUntilTaken<SourceEvent>(({ source, file = '' }) => `${source}/${file}`),
      tap(() => {
        this.hasStepWaiting = true;
      }),
      concatMap((events) => this.whenDue(events).pipe(concatMap((due) => this.step(due)))),
      finalize(() => {
        this.hasEnded = true;
        this.stepsDone.complete();
      }),
    );
    return merge(this.backgroundDeliveries(), steps);
  }

  /** Waits, for a bounded time, until the webhooks and commands have what they are owed. Call it at the end of a `run`. */
  finishDeliveries(signal: AbortSignal): Promise<void> {
    const { engine, mutex } = this;
    return engine.sinks.remote.finish((work) => mutex.run(() => engine.betweenSteps(work)), signal);
  }

  /** One step, from events to subscribers. The next cannot begin until they have finished with its batch. */
  step(events: Gathered<SourceEvent>): Observable<Held<CommittedBatch>> {
    const { engine } = this;
    let hasCommitted = false;
    return this.mutex.during(
      defer(() => engine.scan(this.beginStep(events))).pipe(
        concatMap((scan) => this.inStage('read', () => engine.read(scan))),
        concatMap((input) => this.inStage('commit', () => engine.commit(input))),
        concatMap((commit) => this.inStage('deliver', () => engine.deliver(commit))),
        filter((batch) => batch !== undefined),
        tap((batch) => {
          this.stage = 'publish';
          hasCommitted = true;
          if (!batch.isEmpty) this.lastBatchStartedAt = this.stepStartedAt;
        }),
        map((batch) => ({ engine, batch })),
        waitForSubscribers(),
        concatWith(defer(() => this.endStep({ hasCommitted })).pipe(ignoreElements())),
        finalize(() => {
          this.stage = undefined;
        }),
      ),
    );
  }

  /** The batch at hand is finished, and no other is begun. */
  stop(): void {
    this.stopping.abort();
    void this.engine.sources.stopRemotes();
  }

  /** Takes a step that scans everything, whatever the events say. Gives whether there is nothing left to do after it. */
  async catchUp(): Promise<boolean> {
    const { engine } = this;
    const wanted = this.stepsBegun + 1;
    this.awaitedStep = wanted;
    const finished = firstValueFrom(this.stepsDone.pipe(filter((step) => step >= wanted)), { defaultValue: undefined });
    this.requestedScans.next(engine.fullScan);
    return (await finished) !== undefined && !engine.hasWork && !engine.awaitsFiles;
  }

  /**
   * Reads what is there now, closes the open windows, and writes the file sinks. Gives false if the pipeline has
   * stopped before that was done.
   */
  async flush(): Promise<boolean> {
    const { engine } = this;
    const request = engine.flushGate.request();
    // A step that is under way may have decided to flush, but not have committed. So this is noted at the end of a step.
    let isFlushed = false;
    const subscription = this.stepsDone.subscribe(() => {
      isFlushed = engine.flushGate.isGranted(request);
    });
    try {
      while (!isFlushed || engine.sinks.nextRetryInMs === 0) {
        if (this.hasEnded) return false;
        await this.catchUp();
        if (!isFlushed) await setTimeout(engine.hasWork ? 0 : POLL_MS);
      }
      return true;
    } finally {
      subscription.unsubscribe();
    }
  }

  /** Records what the webhooks and commands have taken, and hands them more. That is no step, so `--trigger` does not delay it. */
  private backgroundDeliveries(): Observable<never> {
    const { remote } = this.engine.sinks;
    const advance = (news: Gathered<string>): Promise<void> =>
      this.mutex.run(() => {
        news.take();
        return this.engine.betweenSteps(() => remote.advance());
      });
    return remote.news.pipe(
      takeUntil(fromEvent(this.stopping.signal, 'abort')),
      map(() => []),
      gatherUntilTaken<string>(String),
      concatMap(advance),
      // A step may be waiting for the mutex. It must not be cut off, so the error is passed on once the steps have ended.
      catchError((error: unknown) => {
        this.stop();
        return this.stepsDone.pipe(concatWith(throwError(() => error)));
      }),
      ignoreElements(),
    );
  }

  /** A `run` reads each folder as it finds it, so it takes events only from standard input and the library's streams. */
  private sourceEvents(): Observable<readonly SourceEvent[]> {
    // Setting up the watches on a large folder would hold up the first results, so it waits for them.
    const afterFirstStep = this.stepsDone.pipe(take(1));
    const events = this.engine.ingestors.map(({ config, source }) => {
      if (config.stream) return source.events();
      return this.live ? afterFirstStep.pipe(switchMap(() => source.events())) : EMPTY;
    });
    return merge(...events).pipe(map((event) => [event]));
  }

  /** Waits until `--trigger` allows another batch. Emits nothing if the pipeline is stopped first. */
  private whenDue(events: Gathered<SourceEvent>): Observable<Gathered<SourceEvent>> {
    const { signal } = this.stopping;
    const wait = async (): Promise<Gathered<SourceEvent>> => {
      const dueAt = this.lastBatchStartedAt + (this.engine.project.triggerMs ?? 0);
      const interruptions = merge(fromEvent(signal, 'abort'), this.requestedScans);
      while (performance.now() < dueAt && !signal.aborted && this.stepsBegun >= this.awaitedStep)
        await firstValueFrom(merge(timer(timerDelay(dueAt - performance.now())), interruptions));
      return events;
    };
    return defer(wait).pipe(filter(() => !signal.aborted));
  }

  private inStage<T>(stage: Stage, work: () => Promise<T>): Promise<T> {
    this.stage = stage;
    return work();
  }

  private beginStep(events: Gathered<SourceEvent>): SourceEvent[] {
    this.stepsBegun++;
    this.stage = 'scan';
    this.hasStepWaiting = false;
    this.stepStartedAt = performance.now();
    return events.take();
  }

  private async endStep({ hasCommitted }: { readonly hasCommitted: boolean }): Promise<void> {
    const { engine, live } = this;
    // Emptying the temporary tables now, while there is nothing to do, saves the next batch that time.
    if (hasCommitted && live && !engine.hasWork && !this.hasStepWaiting) await engine.store.db.emptyTables();
    if (!live && !engine.hasWork && !engine.expectsMore) this.stop();
    this.nextStepIn.next(engine.hasWork ? 0 : engine.nextStepInMs);
    this.onStepEnd();
    this.stepsDone.next(this.stepsBegun);
  }
}
