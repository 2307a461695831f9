import { type Notice, plural } from '../errors.js';
import { earliest, type Times, type WatermarkConditions, type WindowTime } from '../operators/watermark-tracker.js';
import type { QuerySettings } from '../project/types.js';
import type { Collection, Journal } from '../store/journal.js';
import { type ClockReading, readSteadyClock } from '../store/steady-clock.js';

const QUIET_MINUTE_MS = 60_000;
const MARKS_PER_RETENTION = 20;

/** What the state keeps about the event time of a query that has a watermark. */
export interface TimeRecord {
  readonly windows: Times;
  /** How often a row has missed a window. */
  readonly late: number;
  /** What the watermark was at some moments of the past. `retain` drops the windows that had closed long enough ago. */
  readonly marks: readonly (readonly [at: number, watermark: number])[];
  /** The steady clock, whose time the marks have, when the last mark was added. */
  readonly clock?: ClockReading | undefined;
}

export function timeRecords(journal: Journal): Collection<TimeRecord> {
  return journal.collection('time');
}

/** A query's watermark: that of its slowest window. */
export function watermarkOf(record: TimeRecord | undefined): Pick<WindowTime, 'watermark' | 'frontier'> {
  const windows = Object.values(record?.windows ?? {});
  return {
    watermark: earliest(windows.map(({ watermark }) => watermark)),
    frontier: earliest(windows.map(({ frontier }) => frontier)),
  };
}

export function isoTime(micros: number): string {
  return new Date(Math.floor(micros / 1000)).toISOString().replace('.000Z', 'Z');
}

/**
 * Keeps a query's watermark between batches, and knows for how long its inputs have been silent. Moments are given as
 * `performance.now()` gives them, so that a wall clock which jumps closes no window.
 */
export class EventTime {
  private readonly records: Collection<TimeRecord>;
  /** Silence is counted from here at the earliest, since the time for which Freshet was stopped says nothing of a sensor. */
  private readonly startedAt = performance.now();
  private readonly heardAt = new Map<string, number>();
  private tickedAt = -Infinity;
  private hasExplained = false;

  constructor(
    journal: Journal,
    private readonly key: string,
    private readonly name: string,
    private readonly settings: QuerySettings,
  ) {
    this.records = timeRecords(journal);
  }

  get record(): TimeRecord {
    return this.records.get(this.key) ?? { windows: {}, late: 0, marks: [] };
  }

  /** When `@idle` should next move the watermark. The steps get shorter as the end of the last window comes near. */
  get nextTickAt(): number | undefined {
    const { idleMs } = this.settings;
    const left = this.microsLeft;
    if (idleMs === undefined || left === undefined) return undefined;
    return Math.max(this.lastHeardAt + idleMs, this.tickedAt + Math.min(10_000, Math.max(100, left / 10_000)));
  }

  /** When `explainWait` will have something to say. */
  get nextNoticeAt(): number | undefined {
    const hasNothingToSay = this.hasExplained || this.settings.idleMs !== undefined || this.microsLeft === undefined;
    return hasNothingToSay ? undefined : this.lastHeardAt + QUIET_MINUTE_MS;
  }

  /** For how many microseconds an input has been silent, if that is longer than `@idle`. */
  idleFor(isLive: boolean): WatermarkConditions['idleFor'] {
    return (input) => {
      const silence = performance.now() - (this.heardAt.get(input) ?? this.startedAt);
      return isLive && silence >= (this.settings.idleMs ?? Infinity) ? silence * 1000 : undefined;
    };
  }

  /**
   * Records a batch, inside its transaction. `heard` are the inputs that had rows in it. Gives the watermark of
   * `retainMs` ago, if that is known: the windows that end by then may be dropped.
   */
  save(windows: Times, heard: ReadonlySet<string>, late: number, retainMs: number | undefined): number | undefined {
    this.tickedAt = performance.now();
    for (const input of heard) this.heardAt.set(input, this.tickedAt);
    const before = this.record;
    const moved = { windows, late: before.late + late, marks: [] };
    const { expiredUntil, ...marks } =
      retainMs === undefined ? { expiredUntil: undefined } : moveMarks(before, watermarkOf(moved).watermark, retainMs);
    const next = { ...moved, ...marks };
    if (JSON.stringify(next) !== JSON.stringify(before)) this.records.set(this.key, next);
    return expiredUntil;
  }

  /** Says, once, why the last windows have not closed. */
  explainWait(isLive: boolean): Notice[] {
    const isDue = isLive
      ? performance.now() >= (this.nextNoticeAt ?? Infinity)
      : this.settings.mode === 'append' && this.microsLeft !== undefined;
    if (!isDue || this.hasExplained) return [];
    this.hasExplained = true;
    const { watermark } = watermarkOf(this.record);
    const silent = Object.values(this.record.windows).flatMap(({ clocks }) =>
      Object.keys(clocks).filter((input) => !clocks[input]),
    );
    const why =
      watermark === undefined
        ? `${silent.join(' and ') || 'an input'} has had no row yet`
        : `the watermark stands at ${isoTime(watermark)} until later rows come`;
    const hint = isLive
      ? 'To close them when input stops, add a line like: -- @idle 5 minutes'
      : 'To close them now, run again with --flush.';
    return [{ level: isLive ? 'warning' : 'note', message: `The query ${this.name} has open windows: ${why}.`, hint }];
  }

  private get lastHeardAt(): number {
    return Math.max(this.startedAt, ...this.heardAt.values());
  }

  /** How far the watermark has to go to close the last window that has a row. Undefined if it is there. */
  private get microsLeft(): number | undefined {
    const open = Object.values(this.record.windows).flatMap(({ watermark = -Infinity, lastEnd }) =>
      lastEnd !== undefined && lastEnd > watermark ? [lastEnd - watermark] : [],
    );
    return open.length > 0 ? Math.min(...open) : undefined;
  }
}

/** Notes the present watermark among the marks, and takes out the latest one that is at least `retainMs` old. */
function moveMarks(
  { marks, clock }: TimeRecord,
  watermark: number | undefined,
  retainMs: number,
): Pick<TimeRecord, 'marks' | 'clock'> & { readonly expiredUntil: number | undefined } {
  const now = readSteadyClock(clock, retainMs);
  const due = marks.findLast(([at]) => at <= now.time - retainMs);
  const kept = marks.filter(([at]) => at > (due?.[0] ?? -Infinity));
  const [lastAt = -Infinity, lastWatermark] = kept.at(-1) ?? [];
  const addsMark =
    watermark !== undefined && watermark !== lastWatermark && now.time - lastAt >= retainMs / MARKS_PER_RETENTION;
  if (!addsMark) return { marks: kept, clock, expiredUntil: due?.[1] };
  return { marks: [...kept, [now.time, watermark]], clock: now, expiredUntil: due?.[1] };
}

export function futureNotice(query: string, count: number, files: readonly string[]): Notice {
  const message = `${files.length > 0 ? `${files.join(', ')}: ` : ''}${plural(count, 'row has', 'rows have')} a time more than an hour ahead of this machine’s clock.`;
  return {
    level: 'warning',
    message,
    hint: `Such rows count in their windows of ${query}, but do not move its watermark. Check the sensor’s clock, and "timezone".`,
  };
}
