import { lateRowFiltersBefore } from '../plan/finalize-windows.js';
import { type Bound, GRID_START, type LateRowFilter, listSteps, type Plan } from '../plan/steps.js';
import { identifier } from '../sql/text.js';
import type { Database } from '../store/database.js';
import { varying } from '../store/statement-cache.js';

// Times here are microseconds since 1970.

/** How far the event time of one input has come. It is stored in the state, so its fields keep their names. */
export interface Clock {
  /** The input's newest time that is not in the future. */
  readonly newest: number;
  /** What `newest` was when an earlier backlog ended. */
  readonly marked?: number | undefined;
}

/** The progress of one call of `tumble`, `hop` or `session`. It is stored in the state, like Clock. */
export interface WindowTime {
  /** A clock for each input, by the name of the relations that it comes from. It is null until the first row. */
  readonly clocks: Readonly<Record<string, Clock | null>>;
  /** The watermark: the windows that end by then are closed. */
  readonly watermark?: number | undefined;
  /** No window that is still open starts before this. */
  readonly frontier?: number | undefined;
  /** The end of the last window that holds the newest time. */
  readonly lastEnd?: number | undefined;
}

/** The progress of each time window of a query, by window id. */
export type Times = Readonly<Record<string, WindowTime>>;

/** What the tracker needs to know about a batch, besides its rows. */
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
  timeOf(relation: string): Pick<WindowTime, 'watermark' | 'frontier'> | undefined;
}

/** SQL for a time, of the type that the window macros use in the project's time zone. */
export function timeLiteral(micros: number): string {
  return `freshet_time(timezone('UTC', make_timestamp(${varying(micros)})))`;
}

/** The condition that the window of a bound has closed. */
export function closedSql({ column, side }: Bound, filter: LateRowFilter | undefined, watermark: number): string {
  const lengths = filter?.shape.kind === 'fixed' ? filter.shape.lengthsSql : '';
  const end =
    side === 'end' ? identifier(column) : `freshet_end(freshet_to_grid(${identifier(column)}, ${lengths}), ${lengths})`;
  return `${end} <= ${timeLiteral(watermark)}`;
}

/** Moves the watermarks of one query through one batch. */
export class WatermarkTracker {
  /** The inputs that have had rows in this batch. */
  readonly heard = new Set<string>();
  private readonly now: Record<string, WindowTime>;
  private readonly filters: LateRowFilter[];
  private readonly moved = new Map<string, Promise<WindowTime>>();
  private readonly openSessions = new Map<string, (watermark: number) => string>();

  /**
   * With `isRebuild`, no row is late and the clocks start afresh, but the stored watermark still holds, so the windows
   * that were closed close again at once.
   */
  constructor(
    private readonly db: Database,
    plan: Plan,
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

  /** The watermark as earlier batches left it. */
  watermarkBefore(windowId: string): number | undefined {
    return this.isRebuild ? undefined : this.before[windowId]?.watermark;
  }

  /**
   * The watermark at the end of this batch. It is worked out once, so ask only after the late-row filters before the
   * window have seen their rows.
   */
  async watermarkNow(windowId: string): Promise<number | undefined> {
    return (await this.move(windowId)).watermark;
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
    return this.now;
  }

  /**
   * Advances a window's watermark the first time that it is called in a batch, and gives the same answer after that.
   */
  private move(windowId: string): Promise<WindowTime> {
    const filter = this.lateRowFilterOf(windowId);
    if (!filter) throw new Error('A step names a window that is not in its plan.');
    const moved = this.moved.get(windowId) ?? this.advance(filter);
    this.moved.set(windowId, moved);
    return moved;
  }

  private async advance(filter: LateRowFilter): Promise<WindowTime> {
    const time = this.now[filter.windowId] ?? { clocks: {} };
    const previous = this.isRebuild ? undefined : this.before[filter.windowId];
    const newest = latest(Object.values(time.clocks).map((clock) => clock?.newest));
    const sameNewest = newest === latest(Object.values(previous?.clocks ?? {}).map((clock) => clock?.newest));
    const lastEnd = newest === undefined || sameNewest ? time.lastEnd : (await this.windowsAt(filter, newest))[1];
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
    const inner: Pick<WindowTime, 'watermark' | 'frontier'>[] = [];
    for (const { windowId } of lateRowFiltersBefore(filter)) inner.push(await this.move(windowId));
    const scanned =
      inner.length > 0
        ? []
        : listSteps(filter).flatMap((step) => (step.kind === 'scan' ? [conditions.timeOf(step.relation)] : []));
    const followed = [...inner, ...scanned.filter((it) => it !== undefined)];
    // Rows that are still to come from those windows end after their watermark, but may start as early as their
    // frontier.
    const byEnd = /^"?window_end"?$/i.test(filter.timeSql);
    const followedTime = earliest(followed.map((it) => (byEnd ? it.watermark : it.frontier)));
    if (conditions.flushes) {
      if (followed.length === 0) return lastEnd;
      const watermark = earliest(followed.map((it) => it.watermark));
      if (watermark === undefined) return undefined;
      return earliest([lastEnd, (await this.windowsAt(filter, watermark))[1]]);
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
    const readsSource = (filter: LateRowFilter): boolean =>
      lateRowFiltersBefore(filter).length === 0 &&
      listSteps(filter).some((step) => step.kind === 'scan' && !conditions.timeOf(step.relation));
    const clocks = this.filters
      .filter(readsSource)
      .flatMap(({ windowId }) => Object.entries(this.now[windowId]?.clocks ?? {}));
    return earliest(
      clocks.flatMap(([input, clock]) => {
        const idle = this.heard.has(input) || conditions.read !== 'all' ? undefined : conditions.idleFor(input);
        if (!clock) return idle === undefined ? [undefined] : [];
        // Files that arrived during a backlog are still unread, and may have rows as old as the last ones read. So the
        // time from the end of the previous backlog is used.
        return [conditions.read === 'all' ? clock.newest + (idle ?? 0) : clock.marked];
      }),
    );
  }

  /** The earliest start that a window can have if it is still open at this watermark. */
  private async frontierAt(filter: LateRowFilter, watermark: number): Promise<number> {
    const [start] = await this.windowsAt(filter, watermark);
    const open = this.openSessions.get(filter.windowId)?.(watermark);
    return Math.min(start, (open ? (await this.db.row<[number | null]>(open))[0] : null) ?? start);
  }

  /** The first start and the last end of the windows that could hold a time. */
  private async windowsAt({ shape, time }: LateRowFilter, micros: number): Promise<[start: number, end: number]> {
    const at = timeLiteral(micros);
    if (shape.kind === 'session')
      return this.db.row(`SELECT epoch_us(${at} - ${shape.gapSql})::DOUBLE, epoch_us(${at} + ${shape.gapSql})::DOUBLE`);
    const { hop } = shape;
    return this.db.row(`SELECT epoch_us(min(${hop.startSql}))::DOUBLE, epoch_us(max(${hop.endSql}))::DOUBLE
      FROM (SELECT *, ${hop.candidatesSql} AS ${GRID_START} FROM (SELECT ${at} AS ${identifier(time)})) WHERE ${hop.holdsSql}`);
  }
}

function latest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.max(...known) : undefined;
}

/** The earliest of some times. It is undefined if there are none, or if any of them is unknown. */
export function earliest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 && known.length === times.length ? Math.min(...known) : undefined;
}
