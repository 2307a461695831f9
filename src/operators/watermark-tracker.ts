import { lateRowFiltersBefore } from '../plan/finalize-windows.js';
import { type Bound, GRID_START, type LateRowFilter, listSteps, type Plan } from '../plan/steps.js';
import { identifier } from '../sql/text.js';
import type { Database } from '../store/database.js';
import { varying } from '../store/statement-cache.js';

// Times here are microseconds since 1970.

/** One input's newest time that is not in the future. */
export interface Clock {
  readonly newest: number;
  /** What `newest` was when an earlier backlog ended. */
  readonly marked?: number | undefined;
}

export interface WindowTime {
  /** By the relations that each input comes from. Null for one that has had no row. */
  readonly clocks: Readonly<Record<string, Clock | null>>;
  /** The watermark: the windows that end by then are closed. */
  readonly watermark?: number | undefined;
  /** No window that is still open starts before this. */
  readonly frontier?: number | undefined;
  /** The end of the last window that holds the newest time. */
  readonly lastEnd?: number | undefined;
}

export type Times = Readonly<Record<string, WindowTime>>;

/** What a batch knows that bears on watermarks. */
export interface Tick {
  readonly delay: number;
  /** What has been read by the end of the batch: everything, the files that were waiting some time ago, or neither. */
  readonly read: 'all' | 'backlog' | 'part';
  readonly flushes: boolean;
  /** How long an input has been silent, if that is long enough for `@idle`. */
  idleFor(input: string): number | undefined;
  /** The watermark of another query. */
  timeOf(relation: string): Pick<WindowTime, 'watermark' | 'frontier'> | undefined;
}

export function timeLiteral(micros: number): string {
  return `freshet_time(timezone('UTC', make_timestamp(${varying(micros)})))`;
}

/** The condition that the window of a bound has closed. */
export function closedSql({ column, side }: Bound, gate: LateRowFilter | undefined, watermark: number): string {
  const lengths = gate?.shape.kind === 'fixed' ? gate.shape.lengthsSql : '';
  const end =
    side === 'end' ? identifier(column) : `freshet_end(freshet_to_grid(${identifier(column)}, ${lengths}), ${lengths})`;
  return `${end} <= ${timeLiteral(watermark)}`;
}

/** Moves the watermarks of one query through one batch. */
export class WatermarkTracker {
  /** The inputs that have had rows in this batch. */
  readonly heard = new Set<string>();
  private readonly now: Record<string, WindowTime>;
  private readonly gates: LateRowFilter[];
  private readonly moved = new Map<string, Promise<WindowTime>>();
  private readonly openSessions = new Map<string, (watermark: number) => string>();

  /** With `isRebuild`, nothing is late and the clocks start afresh, but what was closed is closed again at once. */
  constructor(
    private readonly db: Database,
    plan: Plan,
    private readonly before: Times,
    private readonly tick: Tick,
    private readonly isRebuild: boolean,
  ) {
    this.gates = plan.steps.filter((step) => step.kind === 'late-row-filter');
    const start = ({ windowId }: LateRowFilter): WindowTime =>
      isRebuild ? { clocks: {}, watermark: before[windowId]?.watermark } : (before[windowId] ?? { clocks: {} });
    this.now = Object.fromEntries(this.gates.map((gate) => [gate.windowId, start(gate)]));
  }

  lateRowFilterOf(windowId: string): LateRowFilter | undefined {
    return this.gates.find((gate) => gate.windowId === windowId);
  }

  /** The watermark as earlier batches left it. */
  watermarkBefore(windowId: string): number | undefined {
    return this.isRebuild ? undefined : this.before[windowId]?.watermark;
  }

  /** The watermark at the end of this batch. Ask only once the gates before it have seen their rows. */
  async watermarkNow(windowId: string): Promise<number | undefined> {
    return (await this.move(windowId)).watermark;
  }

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

  async finish(): Promise<Times> {
    for (const { windowId } of this.gates) this.now[windowId] = await this.move(windowId);
    return this.now;
  }

  private move(windowId: string): Promise<WindowTime> {
    const gate = this.lateRowFilterOf(windowId);
    if (!gate) throw new Error('A step names a window that is not in its plan.');
    const moved = this.moved.get(windowId) ?? this.advance(gate);
    this.moved.set(windowId, moved);
    return moved;
  }

  private async advance(gate: LateRowFilter): Promise<WindowTime> {
    const time = this.now[gate.windowId] ?? { clocks: {} };
    const was = this.isRebuild ? undefined : this.before[gate.windowId];
    const newest = latest(Object.values(time.clocks).map((clock) => clock?.newest));
    const sameNewest = newest === latest(Object.values(was?.clocks ?? {}).map((clock) => clock?.newest));
    const lastEnd = newest === undefined || sameNewest ? time.lastEnd : (await this.windowsAt(gate, newest))[1];
    const watermark = latest([time.watermark, await this.candidate(gate, lastEnd)]);
    const isSame = watermark === was?.watermark && gate.shape.kind === 'fixed';
    const frontier = watermark === undefined || isSame ? time.frontier : await this.frontierAt(gate, watermark);
    const mark = (clock: Clock | null): Clock | null =>
      clock && (this.tick.read === 'part' ? clock : { ...clock, marked: clock.newest });
    return {
      clocks: Object.fromEntries(Object.entries(time.clocks).map(([input, clock]) => [input, mark(clock)])),
      watermark,
      frontier,
      lastEnd,
    };
  }

  /** Windows over windows follow the watermark of those; all others follow the slowest of the query's inputs. */
  private async candidate(gate: LateRowFilter, lastEnd: number | undefined): Promise<number | undefined> {
    const { tick } = this;
    const inner: Pick<WindowTime, 'watermark' | 'frontier'>[] = [];
    for (const { windowId } of lateRowFiltersBefore(gate)) inner.push(await this.move(windowId));
    const scanned =
      inner.length > 0
        ? []
        : listSteps(gate).flatMap((step) => (step.kind === 'scan' ? [tick.timeOf(step.relation)] : []));
    const followed = [...inner, ...scanned.filter((it) => it !== undefined)];
    const byEnd = /^"?window_end"?$/i.test(gate.timeSql);
    const settled = earliest(followed.map((it) => (byEnd ? it.watermark : it.frontier)));
    if (tick.flushes) {
      const watermark = earliest(followed.map((it) => it.watermark));
      if (followed.length === 0 || watermark === undefined) return followed.length === 0 ? lastEnd : undefined;
      return earliest([lastEnd, (await this.windowsAt(gate, watermark))[1]]);
    }
    if (inner.length > 0) return settled;
    const own = scanned.includes(undefined) ? this.slowestClock() : Infinity;
    const time = earliest([own, followed.length > 0 ? settled : Infinity]);
    return time === undefined ? undefined : time - tick.delay;
  }

  private slowestClock(): number | undefined {
    const { tick } = this;
    if (tick.read === 'part') return undefined;
    const isRaw = (gate: LateRowFilter): boolean =>
      lateRowFiltersBefore(gate).length === 0 &&
      listSteps(gate).some((step) => step.kind === 'scan' && !tick.timeOf(step.relation));
    const clocks = this.gates.filter(isRaw).flatMap(({ windowId }) => Object.entries(this.now[windowId]?.clocks ?? {}));
    return earliest(
      clocks.flatMap(([input, clock]) => {
        const idle = this.heard.has(input) || tick.read !== 'all' ? undefined : tick.idleFor(input);
        if (!clock) return idle === undefined ? [undefined] : [];
        // Files that came during a backlog may be as old as its last, so the watermark stays one backlog behind.
        return [tick.read === 'all' ? clock.newest + (idle ?? 0) : clock.marked];
      }),
    );
  }

  private async frontierAt(gate: LateRowFilter, watermark: number): Promise<number> {
    const [start] = await this.windowsAt(gate, watermark);
    const open = this.openSessions.get(gate.windowId)?.(watermark);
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

/** Undefined if any is. */
export function earliest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 && known.length === times.length ? Math.min(...known) : undefined;
}
