import { collectGarbage, hasGarbage } from '../catalog/garbage.js';
import { type Notice, type Notify, shortPath } from '../errors.js';
import { HistoryGone } from '../operators/operator.js';
import type { BatchAttempt } from '../queries/batch-attempt.js';
import { type QuerySet, RetryWithoutQuery } from '../queries/query-set.js';
import type { Reject } from '../read/rejects.js';
import type { Report, SinkSet } from '../sinks/sink-set.js';
import type { Ingestor, SourceBatch } from '../sources/ingestor.js';
import { keptOldNotice, rejectsNotice } from '../sources/notices.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';

/** A batch that has committed. Its SQL can be run until the next step begins. */
export interface Batch {
  readonly number: number;
  /** Nothing has changed: it only tells how the queries stand. */
  readonly isEmpty: boolean;
  readonly sourceBatches: readonly SourceBatch[];
  /** By source or query, in lower case. */
  readonly changes: ReadonlyMap<string, Change>;
  readonly reports: readonly Report[];
  readonly timings: { readonly readMs: number; readonly totalMs: number };
  /** Those that are reported for the first time. */
  readonly rejects: readonly (Reject & { readonly source: string })[];
}

export type BatchConditions = Pick<BatchAttempt, 'read' | 'flushes' | 'isLive' | 'refuses'>;

/** Turns what has been read into one transaction, and then delivers what that owes. */
export class Committer {
  /** History may have let go of parts, whose files the last batch could still be reading. */
  private mayHaveSpareParts = false;

  constructor(
    private readonly store: Store,
    private readonly ingestors: readonly Ingestor[],
    private readonly queries: QuerySet,
    private readonly sinks: SinkSet,
    private readonly out: string | undefined,
    private readonly notify: Notify,
  ) {}

  /** Clears up after the last commit. Call it before anything is read for the next. */
  async settle(): Promise<void> {
    if (this.mayHaveSpareParts) History.sweep(this.store);
    this.mayHaveSpareParts = false;
  }

  /** Commits what has been noted of files and sinks. It takes no batch number. */
  async commitBookkeeping(): Promise<undefined> {
    const { store } = this;
    if (!store.journal.hasPendingWrites && !hasGarbage(store) && !this.ingestors.some((ingestor) => ingestor.isUntidy))
      return;
    await store.journal.commit(async () => {
      await collectGarbage(store);
      await this.tidy();
    });
    await this.sinks.deliver();
  }

  async commitBatch(
    sourceBatches: readonly SourceBatch[],
    conditions: BatchConditions,
  ): Promise<Omit<Batch, 'timings'>> {
    for (let mayReread = true; ; ) {
      const notices = sourceBatches.flatMap((sourceBatch) => sourceBatch.notices);
      try {
        const batch = await this.store.journal.commit(() => this.apply(sourceBatches, conditions, notices, mayReread));
        this.queries.commit();
        await this.sinks.deliver();
        for (const notice of notices) this.notify(notice);
        return batch;
      } catch (error) {
        if (error instanceof HistoryGone && mayReread) mayReread = false;
        else if (!(error instanceof RetryWithoutQuery)) throw error;
        this.queries.rollBack();
        this.sinks.discardUncommitted();
      }
    }
  }

  private async apply(
    sourceBatches: readonly SourceBatch[],
    conditions: BatchConditions,
    notices: Notice[],
    mayReread: boolean,
  ): Promise<Omit<Batch, 'timings'>> {
    const { store, out } = this;
    const number = store.journal.counter('batch') + 1;
    await collectGarbage(store);
    const changes = new Map<string, Change>();
    const { rejectsFile } = this.sinks;
    let rejects: Batch['rejects'] = [];
    const filesOf = ({ outcomes }: SourceBatch): string[] => [...outcomes.keys()].map(({ name }) => name);
    for (const sourceBatch of sourceBatches) {
      const { ingestor } = sourceBatch;
      const { change, fresh, keepsOld } = await ingestor.apply(number, sourceBatch, mayReread);
      if (change) changes.set(ingestor.key, change);
      if (keepsOld) notices.push(keptOldNotice(ingestor.source.name, filesOf(sourceBatch)));
      notices.push(
        ...rejectsNotice(fresh, (name) => ingestor.input.pathOf(name), rejectsFile && shortPath(rejectsFile)),
      );
      rejects = [...rejects, ...fresh.map((reject) => ({ ...reject, source: ingestor.source.name }))];
    }
    await this.sinks.enqueueRejects(rejects);

    const { reports, beginsSink } = await this.queries.advance({
      ...conditions,
      batch: number,
      writesFiles: out !== undefined,
      changes,
      files: sourceBatches.flatMap(filesOf),
      notices,
    });
    const isEmpty = changes.size === 0 && rejects.length === 0 && !beginsSink && reports.every(({ delta }) => !delta);
    if (!isEmpty) store.journal.take('batch');
    await this.tidy();
    return { number: isEmpty ? number - 1 : number, isEmpty, sourceBatches, changes, reports, rejects };
  }

  private async tidy(): Promise<void> {
    for (const ingestor of this.ingestors) {
      this.mayHaveSpareParts ||= ingestor.isUntidy || ingestor.source.retainMs === 0;
      await ingestor.tidy();
    }
  }
}
