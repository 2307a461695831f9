import type { QueryFile } from '../../project/types.js';
import { SqlError } from '../../store/sql-error.js';
import { queueName } from '../outbox-queues.js';
import type { BackgroundSender } from '../remote/background-sender.js';
import type { Mirrors, SendingContext } from '../remote/remote-outbox.js';
import type { Result } from '../result.js';
import type { Report, SinkBatch, SinkContext } from '../sink.js';
import { isMirrorKey, nameOfKey, sinkKeyIn } from '../sink-keys.js';
import { MirrorLog } from './mirror-log.js';
import type { MirrorRecord } from './mirror-records.js';
import { TableSender } from './table-sender.js';
import type { TableEntry, TableSink } from './table-sink.js';

/**
 * When one refill is cheaper than sending a queue: the queue has at least 100 entries, and more than one entry for every
 * 100 rows of the result.
 */
const LONG_QUEUE = { entries: 100, rowsForEachEntry: 100 };

/** The `postgres` sinks of a project. */
export interface TableSinks {
  /** Their keys, by the names that `@sink` uses. */
  readonly keys: ReadonlyMap<string, string>;
  /** Opens a sink, and throws if its settings are wrong. It gives undefined to a command that sends nothing. */
  open(key: string): Promise<TableSink | undefined>;
}

/**
 * The part of the outbox that keeps tables in PostgreSQL equal to results. Each table has a queue and a `TableSender`.
 * `advance` is the only place where the senders and the state meet.
 */
export class MirrorOutbox implements Mirrors {
  private readonly log: MirrorLog;
  private readonly opened = new Map<string, TableSink>();
  private readonly senders = new Map<string, TableSender>();
  /** The queues of the queries that take part in this run, and name their sink. Other tables are left as they are. */
  private readonly wanted = new Set<string>();
  /** How far the files that were waiting at the start have been read. See `awaitsBacklog`. */
  private backlog: 'unknown' | 'being read' | 'read' = 'unknown';

  constructor(
    private readonly context: SinkContext,
    private readonly sending: SendingContext,
    private readonly sinks: TableSinks,
  ) {
    this.log = new MirrorLog(context);
  }

  /** The senders that the end of a `run` waits for: those with work left, unless only the user can end their failure. */
  get unfinished(): BackgroundSender[] {
    return [...this.senders].flatMap(([queue, sender]) => {
      const { failure, stale, hasBeenCurrent, isBusy } = sender;
      if (!this.log.records.get(queue)) return [];
      if (failure) return failure.cause === 'outage' || this.mayPassByRefill(queue, sender) ? sender : [];
      if (stale && this.awaitsBacklog(queue, sender)) return [];
      return isBusy || stale || !hasBeenCurrent || this.log.batchesOwed(queue) > 0 ? sender : [];
    });
  }

  /** Call it at the start, with the stored result of each query. A table is then put right even if no batch comes. */
  async recover(queries: readonly QueryFile[], resultOf: (query: string) => Result | undefined): Promise<void> {
    const { records } = this.log;
    const keys = [...this.sinks.keys.values()];
    for (const [queue, { query }] of [...records.entries()])
      if (!resultOf(query) || !keys.includes(sinkKeyIn(queue))) records.delete(queue);
    for (const { name, settings } of queries) {
      const result = resultOf(name);
      for (const key of this.chosenKeys(settings)) {
        const queue = queueName(name, key);
        await this.want(queue);
        if (result) await this.log.follow(queue, { name, settings, result, delta: undefined }, this.context.notify);
      }
    }
  }

  /** Call it inside the batch's transaction, for every query. */
  async enqueue(report: Report, batch: Pick<SinkBatch, 'number' | 'notify'>): Promise<void> {
    const chosen = this.chosenKeys(report.settings);
    for (const key of this.sinks.keys.values()) {
      const queue = queueName(report.name, key);
      if (!chosen.includes(key)) {
        this.log.records.delete(queue);
        continue;
      }
      await this.want(queue);
      await this.log.append(queue, report, batch);
      const batches = this.log.batchesOwed(queue);
      if (batches > 0) this.sending.health.noteOwed(queue, { query: report.name, sink: nameOfKey(key), batches });
    }
  }

  noteBacklog({ isRead }: { readonly isRead: boolean }): void {
    if (this.backlog !== 'read') this.backlog = isRead ? 'read' : 'being read';
  }

  /** Commits what the senders have done, and gives each idle one its next task: a check, its queue or a refill. */
  async advance(): Promise<void> {
    const { store, spool } = this.context;
    const { queues, records } = this.log;
    const applied = [];
    for (const [queue, sender] of this.senders) {
      const done = sender.takeDone();
      if (done.length > 0) queues.drop(queue, done.length);
      applied.push(...done);
    }
    if (this.recordHealth() || applied.length > 0) await store.journal.commit(async () => undefined);
    for (const { payload } of applied) spool.remove(payload);

    for (const queue of queues.names().filter((it) => isMirrorKey(sinkKeyIn(it))))
      if (!records.get(queue) && this.isIdle(queue)) await this.log.discardEntries(queue);
    for (const queue of this.wanted) {
      const sender = this.senders.get(queue);
      if (sender && this.isIdle(queue) && !this.sending.signal.aborted) await this.startNext(queue, sender);
    }
  }

  async close(): Promise<void> {
    for (const sink of this.opened.values()) await sink.close();
    for (const { finished } of this.senders.values()) await finished;
  }

  private async startNext(queue: string, sender: TableSender): Promise<void> {
    const { queues, records } = this.log;
    await this.giveWayToRefill(queue, sender);
    const record = records.get(queue);
    if (!record) return;
    if (sender.stale) {
      if (this.awaitsBacklog(queue, sender)) return;
      try {
        await this.log.refill(queue, record);
      } catch (error) {
        if (!(error instanceof SqlError) || error.isMachineFailure) throw error;
        const reason = `its rows cannot be written for PostgreSQL (${error.firstLine})`;
        return sender.fail({ kind: 'failed', cause: 'entry', reason, cure: 'Leave that value out in the query.' });
      }
    }
    if (queues.lengthOf(queue) > 0) sender.send(await queues.nextRun(queue));
    else if (sender.isCheckDue || record.lastEntry === undefined) sender.check(record);
  }

  /** Discards the entries of a queue if they are of no use, or if a snapshot is the cheaper way to catch up. */
  private async giveWayToRefill(queue: string, sender: TableSender): Promise<void> {
    const record = this.log.records.get(queue);
    if (!record) return;
    const { stale, failure } = sender;
    const length = this.log.queues.lengthOf(queue);
    if (record.lastEntry === undefined) {
      if (length > 0) await this.log.discardEntries(queue);
    } else if (stale && sender.wasRefillDue) {
      // A batch has queued the refill since the check began. The entries may have windows that a later one would lack.
      sender.stale = undefined;
    } else if (stale) {
      const message = `${stale.finding}, so it is filled again from the result of ${record.query}.`;
      const hint = 'Windows that "retain" has dropped from the result cannot be put back or corrected.';
      const subjects = { query: record.query, sink: nameOfKey(sinkKeyIn(queue)) };
      this.context.notify({ ...subjects, level: 'warning', message, ...(record.forgets && { hint }) });
      await this.log.discardEntries(queue);
    } else if (failure?.cause === 'entry' && length > 1 && (await this.mayDiscard(queue, record))) {
      sender.failure = undefined;
      await this.log.discardEntries(queue);
    } else if (length >= LONG_QUEUE.entries && !record.forgets) {
      const rows = await this.context.store.db.count(record.result.rows);
      if (length * LONG_QUEUE.rowsForEachEntry > rows) await this.log.discardEntries(queue);
    }
  }

  /** Entries may hold windows that the result has lost since. They are kept, unless the table starts afresh anyway. */
  private async mayDiscard(queue: string, { forgets, lineage }: MirrorRecord): Promise<boolean> {
    if (!forgets) return true;
    const [first] = await this.log.queues.nextRun(queue);
    return (first?.target as TableEntry | undefined)?.lineage !== lineage;
  }

  /** The database does not take an entry, but the result has changed since, and may have lost the value at fault. */
  private mayPassByRefill(queue: string, { failure }: TableSender): boolean {
    const isOutdated = this.log.queues.lengthOf(queue) > 1 || this.log.records.get(queue)?.lastEntry === undefined;
    return failure?.cause === 'entry' && isOutdated;
  }

  /** A state that is new or restored has only a part of the result at first. Readers keep the old rows until it has all. */
  private awaitsBacklog(queue: string, { stale }: TableSender): boolean {
    return this.backlog === 'being read' && stale?.hasRows === true && !this.log.records.get(queue)?.forgets;
  }

  /** Brings the records that `status` reads up to date. Returns whether any must be committed. */
  private recordHealth(): boolean {
    const { health } = this.sending;
    let hasChanged = false;
    for (const queue of new Set([...this.wanted, ...health.owedQueues.filter((it) => isMirrorKey(sinkKeyIn(it)))])) {
      const record = this.wanted.has(queue) ? this.log.records.get(queue) : undefined;
      const sender = this.senders.get(queue);
      const batches = record ? this.log.batchesOwed(queue) : 0;
      if (record && (batches > 0 || sender?.failure || sender?.stale)) {
        health.noteOwed(queue, { query: record.query, sink: nameOfKey(sinkKeyIn(queue)), batches });
        if (sender && health.noteProgress(queue, sender)) hasChanged = true;
      } else {
        if (sender) sender.isSlow = false;
        if (health.noteCaughtUp(queue)) hasChanged = true;
      }
    }
    return hasChanged;
  }

  private isIdle(queue: string): boolean {
    const sender = this.senders.get(queue);
    return !sender?.isBusy && !sender?.hasEntriesToDrop;
  }

  private chosenKeys({ sinks }: Report['settings']): string[] {
    return sinks.flatMap((name) => this.sinks.keys.get(name) ?? []);
  }

  /** A sink is opened at its first use, so that one that no query names needs no secrets. */
  private async want(queue: string): Promise<void> {
    if (this.wanted.has(queue)) return;
    this.wanted.add(queue);
    const key = sinkKeyIn(queue);
    const sink = this.opened.get(key) ?? (await this.sinks.open(key));
    if (!sink) return;
    this.opened.set(key, sink);
    this.senders.set(queue, new TableSender(sink, { ...this.sending, spool: this.context.spool }));
  }
}
