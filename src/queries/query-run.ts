import type { Catalog } from '../catalog/catalog.js';
import { type EventTime, futureNotice } from '../catalog/event-time.js';
import type { Definition } from '../compiler/definition.js';
import type { Notice } from '../errors.js';
import { Dataflow, type DataflowInputs } from '../operators/dataflow.js';
import type { LateRows, Rows } from '../operators/operator.js';
import { WatermarkTracker } from '../operators/watermark-tracker.js';
import type { Fallbacks, Plan } from '../plan/steps.js';
import type { Result } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import type { Change } from '../store/change.js';
import type { Store } from '../store/store.js';
import type { BatchAttempt, QueryInputs } from './batch-attempt.js';
import { newFilesOf } from './blame-files.js';
import type { FaultRecovery } from './fault-recovery.js';
import { asResult, logLateRows } from './late-rows.js';

/** What a query works with during an attempt. */
export interface RunContext {
  readonly store: Store;
  readonly definition: Definition;
  readonly catalog: Catalog;
  readonly eventTime: EventTime | undefined;
  readonly attempt: BatchAttempt;
  readonly inputs: QueryInputs;
  readonly allInputs: readonly string[];
  readonly recovery: FaultRecovery;
  /** Whether the query's `@refresh` is due. */
  readonly refreshes: boolean;
}

/** One query in one attempt at a batch: its operators, its watermark, and the rows that come too late for it. */
export class QueryRun {
  readonly dataflow: Dataflow;
  /** When a row may next enter or leave with the clock. */
  wakeAt: number | undefined;
  private readonly time: WatermarkTracker;
  private readonly late = new Map<string, LateRows>();
  /** The rows whose time is far ahead of this machine's clock. */
  private future: { readonly rows: Rows; readonly count: number } | undefined;

  constructor(
    plan: Plan,
    readonly buildId: number,
    private readonly context: RunContext,
    { isRebuild, fallbacks = {} }: { readonly isRebuild: boolean; readonly fallbacks?: Fallbacks | undefined },
  ) {
    const { definition, catalog, eventTime, attempt, inputs, recovery } = context;
    const { db } = context.store;
    const tick = {
      delay: (definition.settings.watermarkMs ?? 0) * 1000,
      read: attempt.read,
      flushes: attempt.flushes,
      idleFor: eventTime?.idleFor(attempt.isLive) ?? (() => undefined),
      silence: eventTime?.silence(attempt.isLive),
      timeOf: (relation: string) => catalog.watermarkOf(relation),
    };
    this.time = new WatermarkTracker(db, plan, eventTime?.record.windows ?? {}, tick, isRebuild);
    // The late file names the file that each late row came from.
    const withFiles = (relation: string) => [
      ...inputs.columnsOf(relation),
      ...(catalog.source(relation) ? [{ name: '_file', type: 'VARCHAR' }] : []),
    ];
    const dataflowInputs: DataflowInputs = {
      ...inputs,
      db,
      time: this.time,
      clock: {
        now: attempt.now,
        refreshes: context.refreshes,
        wakeAt: (ms) => {
          this.wakeAt = Math.min(ms, this.wakeAt ?? ms);
        },
        onRowsGone: () => attempt.notices.push(rowsGoneNotice(definition.name)),
      },
      columnsOf: withFiles,
      onLate: (rows) => this.late.set(rows.windowId, rows),
      onFuture: (rows, count) => {
        this.future = { rows, count };
      },
    };
    this.dataflow = new Dataflow(plan, `q${buildId}`, dataflowInputs, {
      established: fallbacks,
      fresh: recovery.steps,
    });
    recovery.dataflow = this.dataflow;
  }

  /**
   * Passes the batch through the operators, and gives the change to the result.
   *
   * A last stateless step is only SQL so far, and would run again for each reader of the change. It is run here, once,
   * so that an error in it is this query's own. An NDJSON sink evaluates every row anyway, so then this run is skipped.
   */
  async advance({ isRead }: { readonly isRead: boolean }): Promise<Change | undefined> {
    const { store, definition, attempt, eventTime } = this.context;
    const { mode, sinks } = definition.settings;
    const change = await this.dataflow.advance();
    const goesStraightToFile =
      attempt.writesFiles && !isRead && mode === 'update' && sinks.includes('ndjson') && !eventTime;
    if (!change || this.dataflow.plan.steps.at(-1)?.kind !== 'map' || goesStraightToFile) return change;
    const rows = `q${this.buildId}_result`;
    const count = await store.db.fillTempTable(rows, `SELECT * FROM ${change.rows}`);
    return count > 0 ? { ...change, rows } : undefined;
  }

  /** Saves the watermark, and gives the rows for the late file. With `isRead`, another query needs all of the result. */
  async finish({ isRead }: { readonly isRead: boolean }): Promise<Result[]> {
    const { definition, catalog, eventTime, attempt } = this.context;
    const { db } = this.context.store;
    if (!eventTime) return [];
    const sources = definition.reads.flatMap((name) => catalog.source(withoutProvenance(name)) ?? []);
    const isVerifiable = !definition.reads.some((name) => catalog.isPartial(name));
    const results: Result[] = [];
    let count = 0;
    for (const late of this.late.values()) {
      if (isVerifiable) await logLateRows(db, fold(definition.name), late);
      results.push(await asResult(db, late, attempt.batch));
      count += await db.count(late.rows);
    }
    if (this.future)
      attempt.notices.push(futureNotice(definition.name, this.future.count, await this.filesOf(this.future.rows)));
    // Old windows leave the result only once history has let rows go, and only if no other query depends on them.
    const retentions = isVerifiable || isRead ? [] : sources.flatMap(({ retainMs }) => retainMs ?? []);
    const until = eventTime.save(
      await this.time.finish(),
      this.time.heard,
      count,
      retentions.length > 0 ? Math.max(...retentions) : undefined,
    );
    if (until !== undefined) await this.dataflow.forgetResults(until);
    return results;
  }

  private async filesOf({ columns, rows }: Rows): Promise<readonly string[]> {
    if (!columns.some(({ name }) => name === '_file')) return newFilesOf(this.context.allInputs, this.context.attempt);
    return (await this.context.store.db.rows<[string]>(`SELECT DISTINCT _file FROM ${rows} ORDER BY 1 LIMIT 5`)).flat();
  }
}

function rowsGoneNotice(query: string): Notice {
  return {
    level: 'warning',
    message: `The clock has gone back, so rows that had left ${query} count again. It lacks those of them that history no longer has.`,
    hint: 'Check this machine’s clock. With a longer "retain", such rows can come back.',
  };
}
