import { existsSync } from 'node:fs';
import { relative } from 'node:path';
import type { Collection } from '../../store/journal.js';
import { queueName } from '../outbox-queues.js';
import type { Delta, Result } from '../result.js';
import type { FoundSurplus, OutboxEntry, Report, SinkBatch, SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { ifReachable } from './file-ends.js';
import type { FileLayout } from './file-layout.js';
import type { FileTarget } from './file-target.js';
import { hasContent } from './file-writer.js';
import { Reconciler } from './reconciler.js';
import { NO_CONTENT, type SinkRecord, sinkContents, sinkRecords } from './sink-records.js';

/** What a batch must write to a query's file or folder. */
export interface PendingWrite {
  readonly target: Pick<FileTarget, 'name' | 'query' | 'batch' | 'startOverBecause'>;
  /** The batch's change, or a query with `body` and `op` for the rows that bring the sink in line with the result. */
  readonly change: Delta | { readonly rows: string };
  /** It must be written even if it has no rows, so that a reader finds the file or an old one is renamed. */
  readonly startsOver: boolean;
}

/** Remembers how each query's file was written, and decides whether a batch continues that file or starts a new one. */
export class ResultFiles {
  private readonly records: Collection<SinkRecord>;
  private readonly reconciler: Reconciler;

  constructor(
    private readonly context: SinkContext,
    private readonly layout: FileLayout,
  ) {
    this.records = sinkRecords(context.store.journal);
    this.reconciler = new Reconciler(context, layout);
  }

  /** A file that misses a change has a gap. We forget it, so that it starts over if it is ever written again. */
  async skip({ name, delta }: Report): Promise<void> {
    if (!delta) return;
    this.records.delete(this.keyOf(name));
    await this.reconciler.forget(name);
  }

  async findSurplus(query: string, result: Result): Promise<FoundSurplus | undefined> {
    const { out } = this.context;
    const record = this.records.get(this.keyOf(query));
    if (!out.isConfigured || record?.path !== this.pathFromState(query) || !out.isMounted) return undefined;
    if (record.dialect !== this.layout.dialect) return undefined;
    const startOver = (): void =>
      this.records.set(this.keyOf(query), { ...record, startOverBecause: 'it was written from a later state' });
    if (record.mode !== 'complete') return this.reconciler.findSurplus(query, result, record.mode, startOver);
    if (this.reconciler.isSnapshotStale(query)) startOver();
    return undefined;
  }

  /** Returns undefined if there is nothing to write. Call it inside the batch's transaction. */
  async planWrite(report: Report, batch: SinkBatch): Promise<PendingWrite | undefined> {
    const { out } = this.context;
    if (!out.isConfigured) {
      await this.skip(report);
      return undefined;
    }
    const { name: query, delta } = report;
    const target = { name: this.layout.nameFor(query), query, batch: batch.number };
    const before = this.records.get(this.keyOf(query));
    const now = this.recordOf(report);
    if (!isSame(before, now)) this.records.set(this.keyOf(query), now);

    const isComplete = now.mode === 'complete';
    const isMissingSnapshot = isComplete && !batch.isBehind && !existsSync(out.pathOf(target.name));
    if (!this.canContinue(before, now) || isMissingSnapshot) {
      await this.reconciler.forget(query);
      const mustKeepOld = !this.replacesSnapshot(before, now) && (batch.isBehind || this.mayHaveContent(target.name));
      const startOverBecause = mustKeepOld ? reasonToStartOver(before, now) : undefined;
      if (!mustKeepOld && !isComplete) sinkContents(this.context.store.journal).set(target.name, NO_CONTENT);
      return { target: { ...target, startOverBecause }, change: { previous: undefined }, startsOver: true };
    }
    const change = isComplete ? delta : await this.reconciler.changeFor(report, batch);
    return change && { target, change, startsOver: false };
  }

  private recordOf({ name: query, result, settings, version }: Report): SinkRecord {
    const hasTypes = this.layout.fixedPerFile === 'column names and types';
    const names = result.columns.map(({ name, type }) => (hasTypes ? `${name} ${type}` : name));
    const { dialect } = this.layout;
    return { path: this.pathFromState(query), mode: settings.mode, names, key: result.key, version, dialect };
  }

  private canContinue(before: SinkRecord | undefined, now: SinkRecord): boolean {
    if (!before || before.startOverBecause || before.path !== now.path || before.mode !== now.mode) return false;
    if (before.dialect !== now.dialect) return false;
    if (isSame(before.names, now.names) && isSame(before.key, now.key)) return true;
    // The columns differ. If the query was not edited, the data brought them, as it does to a PIVOT.
    return this.layout.fixedPerFile === 'nothing' && before.version === now.version;
  }

  /** In complete mode every batch replaces the file, so an earlier snapshot need not be kept. */
  private replacesSnapshot(before: SinkRecord | undefined, now: SinkRecord): boolean {
    if (now.mode !== 'complete') return false;
    if (before) return before.mode === 'complete';
    // A folder that we have no record of may hold other files, which readers would mix with the snapshot.
    return !this.layout.isFolder;
  }

  private mayHaveContent(name: string): boolean {
    const { out } = this.context;
    return !out.isMounted || (ifReachable(() => hasContent(out.pathOf(name))) ?? true);
  }

  private pathFromState(query: string): string {
    const { store, out } = this.context;
    return relative(store.folder, out.pathOf(this.layout.nameFor(query)));
  }

  private keyOf(query: string): string {
    return queueName(query, this.layout.format);
  }
}

export function fileEntry(target: FileTarget, payload: Payload): OutboxEntry<FileTarget> {
  // An entry from before a start over must never be repeated after it, because it would go to the new file.
  const beginsRun = target.startOverBecause === undefined ? undefined : true;
  return { target, payload, beginsRun, isSnapshot: target.how === 'replace' ? true : undefined };
}

function reasonToStartOver(before: SinkRecord | undefined, now: SinkRecord): string {
  if (!before) return 'it was not written from this state';
  if (before.dialect !== now.dialect) return 'the sink’s settings have changed';
  return before.startOverBecause ?? 'the query’s columns or mode have changed';
}

function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
