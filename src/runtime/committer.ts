import { Catalog } from '../catalog/catalog.js';
import { collectGarbage, hasGarbage } from '../catalog/garbage.js';
import { reviewHistory } from '../catalog/review-history.js';
import { about, type Notice, shortPath } from '../errors.js';
import { HistoryGone } from '../operators/operator.js';
import type { BatchConditions } from '../queries/batch-attempt.js';
import { type QuerySet, RetryWithoutQuery } from '../queries/query-set.js';
import type { Reject } from '../read/rejects.js';
import type { Report } from '../sinks/sink.js';
import type { SinkSet } from '../sinks/sink-set.js';
import type { Ingestor } from '../sources/ingestor.js';
import { rejectsNotice } from '../sources/notices.js';
import { postponedBatches, type SourceBatch, storeSourceBatch } from '../sources/source-batch.js';
import type { KeyProblems } from '../sources/source-key.js';
import { fold, SqlError } from '../sql/text.js';
import { cureFor } from '../store/causes.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import { allParts } from '../store/history-record.js';
import { PartUnusable } from '../store/part-files.js';
import type { Store } from '../store/store.js';

/** What a transaction has done. The SQL in it can be run until the next step begins. */
export interface Transaction {
  readonly number: number;
  /** Nothing has changed, and it has taken no number. It only tells how the queries stand. */
  readonly isEmpty: boolean;
  readonly sourceBatches: readonly SourceBatch[];
  /** The change of each source and query, by its name in lower case. */
  readonly changes: ReadonlyMap<string, Change>;
  readonly reports: readonly Report[];
  /** The rejects that are reported for the first time. */
  readonly rejects: readonly (Reject & { readonly source: string })[];
  readonly notices: readonly Notice[];
}

/** A transaction whose output has reached the sinks. */
export interface Batch extends Transaction {
  readonly timings: { readonly readMs: number; readonly totalMs: number };
}

interface AttemptOptions {
  readonly mayReadPartialHistory: boolean;
  /** The attempt adds each source's problems with its key, by the source's name. */
  readonly keyProblems: Map<string, KeyProblems | undefined>;
}

/** Commits what has been read, the queries' new state and the output for the sinks, all in one transaction. */
export class Committer {
  private mayHaveUnusedParts = false;

  constructor(
    private readonly store: Store,
    private readonly ingestors: readonly Ingestor[],
    private readonly queries: QuerySet,
    private readonly sinks: SinkSet,
    private readonly writesFiles: boolean,
  ) {}

  /** Deletes the files of history that the last commit let go. Its subscribers could still read them until now. */
  removeUnusedParts(): void {
    if (this.mayHaveUnusedParts) History.sweep(this.store);
    this.mayHaveUnusedParts = false;
  }

  /** Commits what has been noted about files and sinks since the last batch, if anything has. It takes no batch number. */
  async commitBookkeeping(): Promise<void> {
    const { store, ingestors } = this;
    await reviewHistory(store, { depth: 'quick' });
    if (!store.journal.hasPendingWrites && !hasGarbage(store) && !ingestors.some((it) => it.needsCompaction)) return;
    try {
      await store.journal.commit(async () => {
        await collectGarbage(store);
        await this.compact();
      });
    } catch (error) {
      if (!(await this.isDueToLostPart(error))) throw error;
      await this.commitBookkeeping();
    }
  }

  /** Attempts a batch until it commits. Each attempt leaves out what the one before it could not do. */
  async commitBatch(sourceBatches: readonly SourceBatch[], conditions: BatchConditions): Promise<Transaction> {
    let mayReadPartialHistory = true;
    await reviewHistory(this.store, { depth: 'quick' });
    while (true) {
      try {
        const options = { mayReadPartialHistory, keyProblems: new Map<string, KeyProblems | undefined>() };
        const transaction = await this.store.journal.commit(() => this.attempt(sourceBatches, conditions, options));
        this.queries.commit();
        const aboutKeys = this.ingestors.flatMap((it) =>
          about({ source: it.config.name }, it.keyNotices(options.keyProblems.get(it.config.name))),
        );
        return { ...transaction, notices: [...transaction.notices, ...aboutKeys] };
      } catch (error) {
        const hasLostPart = await this.isDueToLostPart(error);
        if (error instanceof HistoryGone && mayReadPartialHistory) mayReadPartialHistory = false;
        else if (!hasLostPart && !(error instanceof RetryWithoutQuery)) throw error;
        this.queries.rollBack();
        // A query that failed on the lost part is not to blame. After a rollback, this only clears the failures.
        if (hasLostPart) this.queries.commit();
        this.sinks.discardUncommitted();
      }
    }
  }

  /** Checks history after a transaction has failed. A damaged part shows itself as all sorts of SQL errors. */
  private async isDueToLostPart(error: unknown): Promise<boolean> {
    if (error instanceof PartUnusable) return reviewHistory(this.store, { depth: 'once' });
    const mayBeDamage = error instanceof RetryWithoutQuery || (error instanceof SqlError && !cureFor(error));
    if (mayBeDamage) return reviewHistory(this.store, { depth: 'again' });
    return error instanceof SqlError && reviewHistory(this.store, { depth: 'quick' });
  }

  private async attempt(
    sourceBatches: readonly SourceBatch[],
    conditions: BatchConditions,
    { mayReadPartialHistory, keyProblems }: AttemptOptions,
  ): Promise<Transaction> {
    const { store, sinks, writesFiles } = this;
    const batch = store.journal.counter('batch') + 1;
    const lastBuild = store.journal.counter('build');
    await collectGarbage(store);

    const changes = new Map<string, Change>();
    const notices = sourceBatches.flatMap((it) => about({ source: it.source.name }, it.notices));
    let rejects: Transaction['rejects'] = [];
    const quiet = [...new Catalog(store).sources.values()].filter(
      ({ id }) => !sourceBatches.some(({ source }) => source.id === id),
    );
    for (const sourceBatch of [...sourceBatches, ...postponedBatches(store, quiet)]) {
      const { source, paths } = sourceBatch;
      const stored = await storeSourceBatch(store, sourceBatch, { batch, mayReadPartialHistory });
      for (const [relation, change] of stored.changes) changes.set(relation, change);
      keyProblems.set(source.name, stored.keyProblems);
      const ofRejects = rejectsNotice(stored.newRejects, paths, sinks.rejectsFile && shortPath(sinks.rejectsFile));
      notices.push(...about({ source: source.name }, [...stored.notices, ...ofRejects]));
      rejects = rejects.concat(stored.newRejects.map((reject) => ({ ...reject, source: source.name })));
    }
    await sinks.enqueueRejects(rejects);

    const files = new Map(sourceBatches.map((it) => [fold(it.source.name), it.files]));
    const { reports, beginsSink } = await this.queries.advance({
      ...conditions,
      batch,
      writesFiles,
      changes,
      files,
      notices,
    });

    // A query that has just been built has read all of history, where a damaged part may have given wrong values.
    if (store.journal.counter('build') > lastBuild)
      await store.parts.verify(allParts(store.journal).flatMap(({ part }) => (part.loss ? [] : part)));

    const isEmpty = changes.size === 0 && rejects.length === 0 && !beginsSink && reports.every(({ delta }) => !delta);
    if (!isEmpty) store.journal.take('batch');
    await this.compact();
    return { number: isEmpty ? batch - 1 : batch, isEmpty, sourceBatches, changes, reports, rejects, notices };
  }

  private async compact(): Promise<void> {
    for (const ingestor of this.ingestors) {
      this.mayHaveUnusedParts ||= ingestor.needsCompaction || ingestor.config.retainMs === 0;
      await ingestor.compact();
    }
  }
}
