import { setTimeout } from 'node:timers/promises';
import {
  concatMap,
  EMPTY,
  filter,
  finalize,
  firstValueFrom,
  fromEvent,
  merge,
  type Observable,
  Subject,
  startWith,
  switchMap,
  take,
  takeUntil,
  tap,
  timer,
} from 'rxjs';
import type { Batch } from './committer.js';
import type { Engine } from './engine.js';

/** Drives an engine: folder events in, batches out, one at a time. */
export class Pipeline {
  /** Asks for another step after so many milliseconds, in the place of any earlier request. */
  private readonly again = new Subject<number | undefined>();
  private readonly stopping = new AbortController();
  private lane: Promise<unknown> = Promise.resolve();
  private isStepQueued = false;
  private stepsBegun = 0;
  private wanted = 0;
  private readonly stepsDone = new Subject<number>();
  private lastBatchAt = -Infinity;

  /** The next step waits for `consume`, so a slow consumer holds the engine back and nothing piles up. */
  constructor(
    readonly engine: Engine,
    private readonly live: boolean,
    private readonly consume: (batch: Batch) => Promise<void>,
  ) {}

  /** Completes after `stop`, or unless it is live, when everything has been read. */
  batches(): Observable<Batch> {
    const events = this.engine.ingestors
      .filter(({ source }) => this.live || source.stream)
      // Setting up the watches on a large folder would hold up the first results. A rescan follows it.
      .map(({ input, source }) =>
        source.stream
          ? input.events()
          : this.stepsDone.pipe(
              take(1),
              switchMap(() => input.events()),
            ),
      );
    const due = this.again.pipe(switchMap((ms) => (ms === undefined ? EMPTY : timer(ms))));
    return merge(due, ...events).pipe(
      startWith('start'),
      takeUntil(fromEvent(this.stopping.signal, 'abort')),
      // Whatever happens during a batch is taken up by the one step that waits behind it.
      filter(() => !this.isStepQueued),
      tap(() => {
        this.isStepQueued = true;
      }),
      concatMap(() => this.turn()),
      filter((batch) => batch !== undefined),
      finalize(() => this.stepsDone.complete()),
    );
  }

  /** The batch at hand is finished, and no other begun. */
  stop(): void {
    this.stopping.abort();
  }

  /** Takes a step now, with a look at everything, whatever the events say. Gives whether there is nothing left after it. */
  async catchUp(): Promise<boolean> {
    const { ingestors } = this.engine;
    for (const { input } of ingestors) input.markDirty();
    const next = this.stepsBegun + 1;
    this.wanted = next;
    this.again.next(0);
    const finished = await firstValueFrom(this.stepsDone.pipe(filter((step) => step >= next)), {
      defaultValue: undefined,
    });
    return (
      finished !== undefined && !this.engine.hasWork && ingestors.every(({ input }) => input.nextDue === undefined)
    );
  }

  /** Runs `work` between two batches. */
  exclusive<T>(work: () => Promise<T>): Promise<T> {
    const result = this.lane.then(work);
    this.lane = result.catch(() => undefined);
    return result;
  }

  private async turn(): Promise<Batch | undefined> {
    const { engine } = this;
    const { signal } = this.stopping;
    const early = this.lastBatchAt + (engine.project.triggerMs ?? 0) - performance.now();
    if (early > 0) await setTimeout(early, undefined, { signal }).catch(() => undefined);
    return this.exclusive(async () => {
      this.isStepQueued = false;
      if (signal.aborted) return undefined;
      const [started, step] = [performance.now(), ++this.stepsBegun];
      const batch = await engine.step();
      if (batch && !batch.isEmpty) this.lastBatchAt = started;
      if (batch) await this.consume(batch);
      if (batch && this.live && !engine.hasWork && !this.isStepQueued) await engine.store.db.emptyTables();
      if (!this.live && !engine.hasWork && !engine.expectsMore) this.stop();
      this.again.next(engine.hasWork || this.wanted > step ? 0 : engine.nextDue);
      this.stepsDone.next(step);
      return batch;
    });
  }
}
