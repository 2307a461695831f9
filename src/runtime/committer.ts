import { join } from 'node:path';
import { collectGarbage, hasGarbage } from '../catalog/garbage.js';
import { type Notice, type Notify, shortPath } from '../errors.js';
import { HistoryGone } from '../operators/operator.js';
import type { Pass } from '../queries/batch-attempt.js';
import { type QuerySet, SetAside } from '../queries/query-set.js';
import type { Reject } from '../read/rejects.js';
import type { Outbox } from '../sinks/outbox.js';
import type { Report } from '../sinks/sink-set.js';
import type { Delivery, Feed } from '../sources/ingestor.js';
import { keptOldNotice, rejectsNotice } from '../sources/notices.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';

/** A batch that has committed. Its SQL can be run until the next step begins. */
export interface Batch {
  readonly number: number;
  /** Nothing has changed: it only tells how the queries stand. */
  readonly isEmpty: boolean;
  readonly deliveries: readonly Delivery[];
  /** By source or query, in lower case. */
  readonly changes: ReadonlyMap<string, Change>;
  readonly reports: readonly Report[];
  readonly timings: { readonly readMs: number; readonly totalMs: number };
  /** Those that are reported for the first time. */
  readonly rejects: readonly (Reject & { readonly source: string })[];
}

export type Circumstances = Pick<Pass, 'read' | 'flushes' | 'isLive' | 'refuses'>;

/** Turns what has been read into one transaction, and then delivers what that owes. */
export class Committer {
  /** History may have let go of parts, whose files the last batch could still be reading. */
  private mayHaveSpareParts = false;

  constructor(
    private readonly store: Store,
    private readonly feeds: readonly Feed[],
    private readonly queries: QuerySet,
    private readonly outbox: Outbox,
    private readonly out: string | undefined,
    private readonly notify: Notify,
  ) {}

  /** Clears up after the last commit. Call it before anything is read for the next. */
  async settle(): Promise<void> {
    await this.outbox.settle();
    if (this.mayHaveSpareParts) History.sweep(this.store);
    this.mayHaveSpareParts = false;
  }

  /** Commits what has been noted of files and sinks. It takes no batch number. */
  async commitBookkeeping(): Promise<undefined> {
    const { store } = this;
    if (!store.journal.hasPendingWrites && !hasGarbage(store) && !this.feeds.some((feed) => feed.isUntidy)) return;
    await store.journal.commit(async () => {
      await collectGarbage(store);
      await this.tidy();
    });
    await this.outbox.deliver();
  }

  async commitBatch(deliveries: readonly Delivery[], circumstances: Circumstances): Promise<Omit<Batch, 'timings'>> {
    for (let mayReread = true; ; ) {
      const notices = deliveries.flatMap((delivery) => delivery.notices);
      try {
        const batch = await this.store.journal.commit(() => this.apply(deliveries, circumstances, notices, mayReread));
        this.queries.commit();
        await this.outbox.deliver();
        for (const notice of notices) this.notify(notice);
        return batch;
      } catch (error) {
        if (error instanceof HistoryGone && mayReread) mayReread = false;
        else if (!(error instanceof SetAside)) throw error;
        this.queries.rollBack();
        this.outbox.sweep();
      }
    }
  }

  private async apply(
    deliveries: readonly Delivery[],
    circumstances: Circumstances,
    notices: Notice[],
    mayReread: boolean,
  ): Promise<Omit<Batch, 'timings'>> {
    const { store, out } = this;
    const number = store.journal.counter('batch') + 1;
    await collectGarbage(store);
    const changes = new Map<string, Change>();
    const rejectsFile = out && join(out, '_rejects.ndjson');
    let rejects: Batch['rejects'] = [];
    const filesOf = ({ outcomes }: Delivery): string[] => [...outcomes.keys()].map(({ name }) => name);
    for (const delivery of deliveries) {
      const { feed } = delivery;
      const { change, fresh, keepsOld } = await feed.apply(number, delivery, mayReread);
      if (change) changes.set(feed.key, change);
      if (keepsOld) notices.push(keptOldNotice(feed.source.name, filesOf(delivery)));
      notices.push(...rejectsNotice(fresh, (name) => feed.input.pathOf(name), rejectsFile && shortPath(rejectsFile)));
      rejects = [...rejects, ...fresh.map((reject) => ({ ...reject, source: feed.source.name }))];
    }
    const lines = rejects.map(
      ({ source, file, line, reason, raw }) => `${JSON.stringify({ source, file, line, reason, raw })}\n`,
    );
    if (rejectsFile && lines.length > 0)
      await this.outbox.oweText({ path: rejectsFile, how: 'append' }, lines.join(''));

    const { reports, beginsFile } = await this.queries.advance({
      ...circumstances,
      batch: number,
      writesFiles: out !== undefined,
      changes,
      files: deliveries.flatMap(filesOf),
      notices,
    });
    const isEmpty = changes.size === 0 && rejects.length === 0 && !beginsFile && reports.every(({ delta }) => !delta);
    if (!isEmpty) store.journal.take('batch');
    await this.tidy();
    return { number: isEmpty ? number - 1 : number, isEmpty, deliveries, changes, reports, rejects };
  }

  private async tidy(): Promise<void> {
    for (const feed of this.feeds) {
      this.mayHaveSpareParts ||= feed.isUntidy || feed.source.retainMs === 0;
      await feed.tidy();
    }
  }
}
