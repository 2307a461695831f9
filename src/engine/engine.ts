import { join } from 'node:path';
import { type FreshetError, type Notice, type Notify, runtimeError, shortPath } from '../errors.js';
import type { Project } from '../project/types.js';
import { SIZES, type Sizes } from '../read/limits.js';
import { FileSinks, type Report } from '../sinks/file-sinks.js';
import { Formats } from '../sinks/formats.js';
import { Outbox } from '../sinks/outbox.js';
import { SqlError } from '../sql/text.js';
import type { Change } from '../store/change.js';
import { Store } from '../store/store.js';
import { Archiver } from './archiver.js';
import type { Unbound } from './bind.js';
import { compile } from './compile.js';
import { type Delivery, Feed } from './feed.js';
import { rejectsNotice } from './feed-notices.js';
import { collectGarbage, hasGarbage } from './garbage.js';
import { prepareState, saveEnvironment } from './open-state.js';
import { QuerySet, SetAside } from './query-set.js';
import { Relations } from './relations.js';

export interface EngineOptions {
  /** More files may come, so what is doubtful is given time. */
  readonly live: boolean;
  readonly notify: Notify;
  readonly sizes?: Sizes;
}

/** A batch that has committed. Its SQL can be run until the next step begins. */
export interface Batch {
  readonly number: number;
  /** Nothing has changed: it only tells how the queries stand at the start. */
  readonly isEmpty: boolean;
  readonly deliveries: readonly Delivery[];
  /** By source or query, in lower case. */
  readonly changes: ReadonlyMap<string, Change>;
  readonly reports: readonly Report[];
}

/**
 * Takes a project forward, a batch at a time. After any failure but a query's, what it holds in memory is ahead of
 * its state: it must be closed, and a new one recovers exactly as after a crash.
 */
export class Engine {
  private isFirstStep = true;
  private isSound = true;

  private constructor(
    readonly project: Project,
    readonly store: Store,
    readonly feeds: readonly Feed[],
    readonly formats: Formats,
    private readonly queries: QuerySet,
    private readonly outbox: Outbox,
    private readonly archivers: readonly Archiver[],
    private readonly options: EngineOptions,
  ) {}

  static async open(project: Project, options: EngineOptions): Promise<Engine> {
    const { live, notify, sizes = SIZES } = options;
    const store = await Store.open(project.state, project.memoryLimitBytes);
    try {
      await prepareState(store, project);
      const program = await compile(store.db, project, notify);
      saveEnvironment(store, project, program.macros.all);
      const relations = new Relations(store);
      const feeds: Feed[] = [];
      for (const source of project.sources)
        feeds.push(await Feed.open(source, { store, relations, project, live, sizes, notify }));
      const [formats, outbox] = [new Formats(store.db, project), new Outbox(store)];
      await outbox.deliver();
      const queries = new QuerySet(program, store, relations, new FileSinks(store, project.out, formats, outbox));
      const archivers = feeds.map(({ files }) => new Archiver(files, store.journal, live, notify));
      return new Engine(project, store, feeds, formats, queries, outbox, archivers, options);
    } catch (error) {
      store.close();
      throw explainFailure(error, store);
    }
  }

  get hasWork(): boolean {
    return this.isFirstStep || this.feeds.some((feed) => feed.hasWork);
  }

  /** Milliseconds until something that is being given time must be looked at again. */
  get nextDue(): number | undefined {
    const waits = this.feeds.flatMap(({ files }) => files.ledger.patience.nextDue ?? []);
    return waits.length > 0 ? Math.min(...waits) : undefined;
  }

  /** Why a run that has read everything has not succeeded, if it has not. */
  get verdict(): FreshetError | undefined {
    return this.queries.verdict();
  }

  /** Looks for news, and commits one batch if there is any. */
  async step(): Promise<Batch | undefined> {
    try {
      this.isSound = false;
      await this.outbox.settle();
      const deliveries = await this.gather();
      const isNews = (it: Delivery): boolean =>
        it.staged !== undefined || it.withdrawals.length + it.rejects.length + it.lapses.length + it.notices.length > 0;
      const batch =
        this.isFirstStep || deliveries.some(isNews)
          ? await this.commitBatch(deliveries)
          : await this.commitBookkeeping();
      this.isFirstStep = false;
      if (!this.hasWork) {
        for (const { files } of this.feeds) files.announceStoppages();
        for (const notice of this.queries.news(this.options.live)) this.options.notify(notice);
      }
      for (const archiver of this.archivers) await archiver.archive();
      this.isSound = true;
      return batch;
    } catch (error) {
      throw explainFailure(error, this.store);
    }
  }

  async close(): Promise<void> {
    try {
      if (!this.isSound || this.isFirstStep || !this.store.durable) return;
      await this.outbox.settle();
      await this.commitBookkeeping();
    } catch (error) {
      throw explainFailure(error, this.store);
    } finally {
      this.isSound = false;
      this.store.close();
    }
  }

  private async gather(): Promise<Delivery[]> {
    for (const { files } of this.feeds) files.look();
    // Under a cap on files, look-up tables go before the streams that are joined with them.
    const busy = this.feeds
      .filter((feed) => feed.hasWork)
      .sort((a, b) => a.files.ledger.waitingCount - b.files.ledger.waitingCount);
    const deliveries: Delivery[] = [];
    let filesLeft = this.project.maxFilesPerBatch ?? Infinity;
    for (const feed of busy) {
      const delivery = await feed.gather(filesLeft);
      filesLeft -= delivery.outcomes.size;
      deliveries.push(delivery);
    }
    return deliveries;
  }

  private async commitBookkeeping(): Promise<undefined> {
    if (!this.store.journal.hasPendingWrites && !hasGarbage(this.store)) return;
    await this.store.journal.commit(() => collectGarbage(this.store));
    await this.outbox.deliver();
  }

  private async commitBatch(deliveries: readonly Delivery[]): Promise<Batch> {
    for (;;) {
      const notices = deliveries.flatMap((delivery) => delivery.notices);
      try {
        const batch = await this.store.journal.commit(() => this.applyBatch(deliveries, notices));
        this.queries.commit();
        await this.outbox.deliver();
        for (const notice of notices) this.options.notify(notice);
        return batch;
      } catch (error) {
        if (!(error instanceof SetAside)) throw error;
        this.queries.rollBack();
        this.outbox.sweep();
      }
    }
  }

  private async applyBatch(deliveries: readonly Delivery[], notices: Notice[]): Promise<Batch> {
    const { store, project } = this;
    const number = store.journal.counter('batch') + 1;
    await collectGarbage(store);
    const changes = new Map<string, Change>();
    const rejectsFile = project.out && join(project.out, '_rejects.ndjson');
    const rejected: string[] = [];
    for (const delivery of deliveries) {
      const { feed } = delivery;
      const { change, fresh } = await feed.apply(number, delivery);
      if (change) changes.set(feed.key, change);
      notices.push(
        ...rejectsNotice(fresh, (name) => feed.files.folder.pathOf(name), rejectsFile && shortPath(rejectsFile)),
      );
      for (const { file, line, reason, raw } of fresh)
        rejected.push(`${JSON.stringify({ source: feed.source.name, file, line, reason, raw })}\n`);
    }
    if (rejectsFile && rejected.length > 0)
      await this.outbox.oweText({ path: rejectsFile, how: 'append' }, rejected.join(''));

    const files = new Map(
      deliveries.map(({ feed, outcomes }) => [feed.key, [...outcomes.keys()].map(({ name }) => name)]),
    );
    const { reports, beginsFile } = await this.queries.advance({
      batch: number,
      changes,
      files,
      notices,
      refuses: this.refusals(),
    });
    const isEmpty = changes.size === 0 && rejected.length === 0 && !beginsFile && reports.every(({ delta }) => !delta);
    if (!isEmpty) store.journal.take('batch');
    return { number: isEmpty ? number - 1 : number, isEmpty, deliveries, changes, reports };
  }

  /** A column that is not there may be in a file that has not been read yet, or that has not come yet. */
  private refusals(): Unbound['reason'][] {
    const isAllRead = !this.feeds.some((feed) => feed.hasWork);
    if (!this.options.live) return isAllRead ? ['invalid', 'misspelt', 'absent'] : ['invalid'];
    return !this.isFirstStep ? [] : isAllRead ? ['invalid', 'misspelt'] : ['invalid'];
  }
}

function explainFailure(error: unknown, { folder }: Store): unknown {
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof SqlError || isSystemError)) return error;
  const message = error instanceof SqlError ? error.firstLine : error.message;
  const hint = /Out of Memory|could not allocate|failed to (pin|allocate)/i.test(message)
    ? 'Raise --memory-limit.'
    : 'Check the free space and the permissions there.';
  return Object.assign(
    runtimeError(
      `Cannot work on the state in ${folder}: ${message}`,
      `${hint} Nothing is lost: the batch is done again.`,
    ),
    { cause: error },
  );
}
