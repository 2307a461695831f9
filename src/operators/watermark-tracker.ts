import { lateRowFiltersBefore } from '../plan/finalize-windows.js';
import type { Bound, LateRowFilter, Plan } from '../plan/steps.js';
import { listSteps } from '../plan/walk-steps.js';
import type { Database } from '../store/database.js';
import type { KeyLeaders } from './key-candidates.js';
import type { KeyTables } from './key-clocks.js';
import { followedWindows, keysInResult } from './key-leaders.js';
import type { InputProgress, Reached, Silence } from './key-progress.js';
import { KeyWatermarks } from './key-watermarks.js';
import { type Clock, earliest, latest, passedBy, type Times, type WindowTime } from './window-progress.js';
import { endSql, timeLiteral, windowsAt } from './window-times.js';

/** What the tracker needs to know about a batch, besides its rows. Times and delays are in microseconds. */
export interface WatermarkConditions {
  /** How far the watermark stays behind the newest time, as set by `@watermark`. */
  readonly delay: number;
  /** What has been read by the end of the batch: everything, the files that were waiting some time ago, or neither. */
  readonly read: 'all' | 'backlog' | 'part';
  /** Whether the batch closes all windows that have rows, without waiting for later times. */
  readonly flushes: boolean;
  /** How long an input has been silent, if that is long enough for `@idle`. */
  idleFor(input: string): number | undefined;
  /** The watermark of another query. */
  timeOf(relation: string): InputProgress | undefined;
  readonly silence?: Silence | undefined;
}

/** Writes the condition that a window has closed. `alias` is that of the table that has the bound's columns. */
export type ClosedCondition = (bound: Bound, alias?: string) => string;

/** Moves the watermarks of one query through one batch. */
export class WatermarkTracker {
  /** The inputs that have had rows in this batch. */
  readonly heard = new Set<string>();
  private readonly now: Record<string, WindowTime>;
  private readonly filters: LateRowFilter[];
  private readonly moved = new Map<string, Promise<WindowTime>>();
  private readonly openSessions = new Map<string, (watermark: number) => string>();
  private readonly keyed = new Map<string, KeyWatermarks>();

  /**
   * With `isRebuild`, no row is late and the clocks start afresh, but the stored watermark still holds, so the windows
   * that were closed close again at once.
   */
  constructor(
    private readonly db: Database,
    private readonly plan: Plan,
    private readonly before: Times,
    private readonly conditions: WatermarkConditions,
    private readonly isRebuild: boolean,
  ) {
    this.filters = plan.steps.filter((step) => step.kind === 'late-row-filter');
    const start = ({ windowId }: LateRowFilter): WindowTime =>
      isRebuild ? { clocks: {}, watermark: before[windowId]?.watermark } : (before[windowId] ?? { clocks: {} });
    this.now = Object.fromEntries(this.filters.map((filter) => [filter.windowId, start(filter)]));
  }

  lateRowFilterOf(windowId: string): LateRowFilter | undefined {
    return this.filters.find((filter) => filter.windowId === windowId);
  }

  /** Gives a window that has keys its watermarks. Calls of a window function with the same arguments share them. */
  registerKeys(filter: LateRowFilter, context: KeyTables): KeyWatermarks {
    const { windowId } = filter;
    const round = 1 + Math.max(0, ...Object.values(this.before).map(({ keys }) => keys?.round ?? 0));
    const conditions = { round, silence: this.conditions.silence };
    const keyed =
      this.keyed.get(windowId) ?? new KeyWatermarks(filter, context, conditions, this.before[windowId]?.keys);
    this.keyed.set(windowId, keyed);
    return keyed;
  }

  /**
   * SQL for the watermark as earlier batches left it, or undefined if no row can be late. For a window with keys, it is
   * that of the key in the columns `keys`, and lies before all times if that key has none.
   */
  watermarkBeforeSql({ windowId, keys = [] }: Pick<Bound, 'windowId' | 'keys'>): string | undefined {
    if (this.isRebuild) return undefined;
    const keyed = this.keyed.get(windowId);
    if (keyed) return `coalesce(${keyed.watermarkBefore(keys)}, '-infinity')`;
    const watermark = this.watermarkBefore(windowId);
    return watermark === undefined ? undefined : timeLiteral(watermark);
  }

  /**
   * Tells which windows are closed at the end of this batch. It gives undefined if none is, or if the watermark has not
   * moved, unless `evenIfUnmoved` is set. The watermark is worked out once, so ask only after the late-row filters
   * before the window have seen their rows.
   */
  async closing(windowId: string, { evenIfUnmoved }: { evenIfUnmoved: boolean }): Promise<ClosedCondition | undefined> {
    const { watermark } = await this.move(windowId);
    const filter = this.lateRowFilterOf(windowId);
    const keyed = this.keyed.get(windowId);
    const end = (bound: Bound, alias?: string): string => (alias ? `${alias}.` : '') + endSql(bound, filter);
    if (keyed)
      return keyed.hasMoved ? (bound, alias) => keyed.isClosed(end(bound, alias), bound.keys ?? [], alias) : undefined;
    if (watermark === undefined || (watermark === this.watermarkBefore(windowId) && !evenIfUnmoved)) return undefined;
    return (bound, alias) => `${end(bound, alias)} <= ${timeLiteral(watermark)}`;
  }

  /** Deletes from `table` the windows that ended by `until`, or with keys, those that had closed at the last call. */
  async forgetResults(table: string, bound: Bound, until: number): Promise<void> {
    const end = endSql(bound, this.lateRowFilterOf(bound.windowId));
    const keyed = this.keyed.get(bound.windowId);
    if (keyed) await keyed.forgetAged(table, end, bound.keys ?? []);
    else await this.db.run(`DELETE FROM ${table} WHERE ${end} <= ${timeLiteral(until)}`);
  }

  /** The watermark as earlier batches left it. */
  watermarkBefore(windowId: string): number | undefined {
    return this.isRebuild ? undefined : this.before[windowId]?.watermark;
  }

  /** Records the newest time among an input's rows in this batch, which is null if it had none. */
  observe(windowId: string, input: string, newest: number | null): void {
    const time = this.now[windowId] ?? { clocks: {} };
    const clock = time.clocks[input] ?? null;
    if (newest !== null) this.heard.add(input);
    const next = newest === null || (clock && clock.newest >= newest) ? clock : { ...clock, newest };
    this.now[windowId] = { ...time, clocks: { ...time.clocks, [input]: next } };
  }

  /** `earliestStart` writes a query for the start of the first session that is open. */
  registerSessions(windowId: string, earliestStart: (watermark: number) => string): void {
    this.openSessions.set(windowId, earliestStart);
  }

  /** Moves the watermarks that nothing has asked for yet, and gives the progress to store. */
  async finish(): Promise<Times> {
    for (const { windowId } of this.filters) this.now[windowId] = await this.move(windowId);
    const { read } = this.conditions;
    if (read !== 'part' && this.keyed.size > 0) {
      const stillPending = read === 'all' ? 'false' : 'marked IS DISTINCT FROM newest';
      for (const { clocks } of this.keyed.values()) await clocks.mark(this.isHeld() ? 'true' : stillPending);
    }
    return this.now;
  }

  /**
   * Advances a window's watermark the first time that it is called in a batch, and gives the same answer after that.
   */
  private move(windowId: string): Promise<WindowTime> {
    const filter = this.lateRowFilterOf(windowId);
    if (!filter) throw new Error('A step names a window that is not in its plan.');
    const keyed = this.keyed.get(windowId);
    const moved = this.moved.get(windowId) ?? (keyed ? this.advanceKeys(keyed) : this.advance(filter));
    this.moved.set(windowId, moved);
    return moved;
  }

  private async advanceKeys(keyed: KeyWatermarks): Promise<WindowTime> {
    const { filter } = keyed;
    const time = this.now[filter.windowId] ?? { clocks: {} };
    const moved = await keyed.move(await this.leadersOf(filter));
    if (!moved) return time;
    return { ...moved, clocks: time.clocks, keys: { ...moved.keys, resultNames: keysInResult(this.plan, filter) } };
  }

  /** What the keys of a window follow. These are the rules of `candidate`, for one key at a time. */
  private async leadersOf(filter: LateRowFilter): Promise<KeyLeaders> {
    const { read, flushes, delay, timeOf } = this.conditions;
    const { byKey, others, readsSource } = await followedWindows(filter, (id) => this.move(id), timeOf);
    const column = flushes || isByEnd(filter) ? 'watermark' : 'frontier';
    const time = earliest(others.map((it) => it[column]));
    const hasChanged = time !== this.before[filter.windowId]?.keys?.followed;
    const peers = readsSource ? this.sourceFilters() : [];
    return {
      read,
      flushes,
      delay: lateRowFiltersBefore(filter).length > 0 ? 0 : delay,
      clocks: peers.flatMap(({ windowId }) => this.keyed.get(windowId)?.clocks ?? []),
      isHeld: readsSource && this.isHeld(),
      windows: byKey,
      column,
      shared: others.length > 0 ? { time, hasChanged } : undefined,
    };
  }

  /** Whether an input has had no row of any key, and is not idle. */
  private isHeld(): boolean {
    return this.sourceClocks().some(([input, clock]) => !clock && this.idleFor(input) === undefined);
  }

  private async advance(filter: LateRowFilter): Promise<WindowTime> {
    const time = this.now[filter.windowId] ?? { clocks: {} };
    const previous = this.isRebuild ? undefined : this.before[filter.windowId];
    const newest = latest(Object.values(time.clocks).map((clock) => clock?.newest));
    const sameNewest = newest === latest(Object.values(previous?.clocks ?? {}).map((clock) => clock?.newest));
    const lastEnd = newest === undefined || sameNewest ? time.lastEnd : (await windowsAt(this.db, filter, newest))[1];
    const watermark = latest([time.watermark, await this.candidate(filter, lastEnd)]);
    const isSame = watermark === previous?.watermark && filter.shape.kind === 'fixed';
    const frontier = watermark === undefined || isSame ? time.frontier : await this.frontierAt(filter, watermark);
    const mark = (clock: Clock | null): Clock | null => {
      if (!clock || this.conditions.read === 'part') return clock;
      return { ...clock, marked: clock.newest };
    };
    return {
      clocks: Object.fromEntries(Object.entries(time.clocks).map(([input, clock]) => [input, mark(clock)])),
      watermark,
      frontier,
      lastEnd,
    };
  }

  /**
   * Where this batch would put the watermark, or undefined if it cannot tell yet. A window over the results of other
   * windows follows their progress. Any other stays `delay` behind the slowest of the query's inputs.
   */
  private async candidate(filter: LateRowFilter, lastEnd: number | undefined): Promise<number | undefined> {
    const { conditions } = this;
    const inner: Reached[] = [];
    for (const { windowId } of lateRowFiltersBefore(filter)) inner.push(passedBy(await this.move(windowId)));
    const scanned =
      inner.length > 0
        ? []
        : listSteps(filter).flatMap((step) => (step.kind === 'scan' ? [conditions.timeOf(step.relation)] : []));
    const followed = [...inner, ...scanned.filter((it) => it !== undefined)];
    // Rows that are still to come from those windows end after their watermark, but may start as early as their
    // frontier.
    const byEnd = isByEnd(filter);
    const followedTime = earliest(followed.map((it) => (byEnd ? it.watermark : it.frontier)));
    if (conditions.flushes) {
      if (followed.length === 0) return lastEnd;
      const watermark = earliest(followed.map((it) => it.watermark));
      if (watermark === undefined) return undefined;
      return earliest([lastEnd, (await windowsAt(this.db, filter, watermark))[1]]);
    }
    if (inner.length > 0) return followedTime;
    const own = scanned.includes(undefined) ? this.slowestClock() : Infinity;
    const time = earliest([own, followed.length > 0 ? followedTime : Infinity]);
    return time === undefined ? undefined : time - conditions.delay;
  }

  /**
   * The time that all of the query's inputs have reached. An input that has had no row holds it back, unless the input
   * is idle. The time of an idle input advances with the machine's clock.
   */
  private slowestClock(): number | undefined {
    const { conditions } = this;
    if (conditions.read === 'part') return undefined;
    return earliest(
      this.sourceClocks().flatMap(([input, clock]) => {
        const idle = this.idleFor(input);
        if (!clock) return idle === undefined ? [undefined] : [];
        // Files that arrived during a backlog are still unread, and may have rows as old as the last ones read. So the
        // time from the end of the previous backlog is used.
        return [conditions.read === 'all' ? clock.newest + (idle ?? 0) : clock.marked];
      }),
    );
  }

  /** The late-row filters that read rows which have been through no window. */
  private sourceFilters(): LateRowFilter[] {
    return this.filters.filter(
      (filter) =>
        lateRowFiltersBefore(filter).length === 0 &&
        listSteps(filter).some((step) => step.kind === 'scan' && !this.conditions.timeOf(step.relation)),
    );
  }

  private sourceClocks(): [input: string, clock: Clock | null][] {
    return this.sourceFilters().flatMap(({ windowId }) => Object.entries(this.now[windowId]?.clocks ?? {}));
  }

  private idleFor(input: string): number | undefined {
    return this.heard.has(input) || this.conditions.read !== 'all' ? undefined : this.conditions.idleFor(input);
  }

  /** The earliest start that a window can have if it is still open at this watermark. */
  private async frontierAt(filter: LateRowFilter, watermark: number): Promise<number> {
    const [start] = await windowsAt(this.db, filter, watermark);
    const open = this.openSessions.get(filter.windowId)?.(watermark);
    return Math.min(start, (open ? (await this.db.row<[number | null]>(open))[0] : null) ?? start);
  }
}

function isByEnd({ timeSql }: LateRowFilter): boolean {
  return /^"?window_end"?$/i.test(timeSql);
}
