import { type Notice, plural } from '../errors.js';
import type { InputProgress, KeyProgress, Reached, Silence } from '../operators/key-progress.js';
import type { WatermarkConditions } from '../operators/watermark-tracker.js';
import { earliest, passedBy, type Times } from '../operators/window-progress.js';
import type { QuerySettings } from '../project/types.js';
import type { Collection, Journal } from '../store/journal.js';
import { type ClockReading, readSteadyClock } from '../store/steady-clock.js';

const QUIET_MINUTE_MS = 60_000;
/** A tick looks at all silent keys, so with keys there is at most one a second. */
const KEYS_TICK_MS = 1000;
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
export function watermarkOf(record: TimeRecord | undefined): Reached {
  return slowestOf(Object.values(record?.windows ?? {}));
}

/** How far a query has come, for the windows that other queries make from its result. */
export function progressForReaders(record: TimeRecord | undefined): InputProgress {
  const windows = Object.values(record?.windows ?? {});
  const byKey = keysOf(record).filter(({ resultNames }) => resultNames);
  const hasKeys = byKey.length > 0 && byKey.length === windows.length;
  return { ...slowestOf(windows.map(passedBy)), ...(hasKeys && { byKey }) };
}

/** The keys of a query under `@watermark … by`, as `status` shows them. */
export interface KeyStatus {
  readonly count: number;
  /** The key that has the earliest watermark, with its values as text. */
  readonly slowest: Readonly<Record<string, string | null>> | null;
}

export function keyStatusOf(record: TimeRecord | undefined): KeyStatus | undefined {
  const windows = Object.values(record?.windows ?? {}).filter(({ keys }) => keys);
  const { watermark } = slowestOf(windows);
  const keys = windows.find((it) => it.watermark === watermark)?.keys;
  if (!keys) return undefined;
  const { names, slowest } = keys;
  return {
    count: Math.max(...keysOf(record).map(({ count }) => count)),
    slowest: slowest ? Object.fromEntries(names.map((name, index) => [name, slowest[index] ?? null])) : null,
  };
}

/** The tables that hold the watermarks of keys, for all queries. */
export function keyWatermarkTables(journal: Journal): string[] {
  return [...timeRecords(journal).values()].flatMap(keysOf).map(({ table }) => table);
}

/** A key in words, such as `sensor_id = s7`. */
export function keyInWords(key: NonNullable<KeyStatus['slowest']>): string {
  return Object.entries(key)
    .map(([name, value]) => `${name} = ${value ?? 'NULL'}`)
    .join(', ');
}

function keysOf(record: TimeRecord | undefined): KeyProgress[] {
  return Object.values(record?.windows ?? {}).flatMap(({ keys }) => keys ?? []);
}

function slowestOf(windows: readonly Reached[]): Reached {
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
  /** The stored moment (see key-progress.ts) that `startedAt` stands for. */
  private readonly firstMoment: number;
  /** Whether the batch at hand looks for silent keys. */
  private isTick = false;

  constructor(
    journal: Journal,
    private readonly key: string,
    private readonly name: string,
    private readonly settings: QuerySettings,
  ) {
    this.records = timeRecords(journal);
    this.firstMoment = Math.max(0, ...keysOf(this.record).map(({ moment }) => moment));
  }

  get record(): TimeRecord {
    return this.records.get(this.key) ?? { windows: {}, late: 0, marks: [] };
  }

  /** When `@idle` should next move the watermark. The steps get shorter as the end of the last window comes near. */
  get nextTickAt(): number | undefined {
    const { idleMs } = this.settings;
    const left = this.microsLeft;
    if (idleMs === undefined || left === undefined) return undefined;
    const shortest = this.settings.watermarkKeys ? KEYS_TICK_MS : 100;
    return Math.max(this.lastHeardAt + idleMs, this.tickedAt + Math.min(10_000, Math.max(shortest, left / 10_000)));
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

  /** What a batch needs in order to tell which keys are silent. Undefined if the watermark has no keys. */
  silence(isLive: boolean): Silence | undefined {
    if (!this.settings.watermarkKeys) return undefined;
    this.isTick = isLive && performance.now() >= (this.nextTickAt ?? Infinity);
    return {
      now: Math.ceil(this.firstMoment + performance.now() - this.startedAt),
      since: this.firstMoment,
      idleMs: isLive ? this.settings.idleMs : undefined,
      isDue: this.isTick,
    };
  }

  /**
   * Records a batch, inside its transaction. `heard` are the inputs that had rows in it. Gives the watermark of
   * `retainMs` ago, if that is known: the windows that end by then may be dropped.
   */
  save(windows: Times, heard: ReadonlySet<string>, late: number, retainMs: number | undefined): number | undefined {
    const { watermarkKeys } = this.settings;
    const now = performance.now();
    if (this.isTick || !watermarkKeys) this.tickedAt = now;
    for (const input of heard) this.heardAt.set(input, now);
    const before = this.record;
    const moved = { windows, late: before.late + late, marks: [] };
    const move = watermarkKeys ? renewMark : moveMarks;
    const { expiredUntil, ...marks } =
      retainMs === undefined ? { expiredUntil: undefined } : move(before, watermarkOf(moved).watermark, retainMs);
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
    const slowest = keyStatusOf(this.record)?.slowest;
    const whose = slowest ? ` of the slowest key (${keyInWords(slowest)})` : '';
    const why =
      watermark === undefined
        ? `${silent.join(' and ') || 'an input'} has had no row yet`
        : `the watermark${whose} stands at ${isoTime(watermark)} until later rows come`;
    const hint = isLive
      ? 'To close them when input stops, add a line like: -- @idle 5 minutes'
      : 'To close them now, run again with --flush.';
    return [{ level: isLive ? 'warning' : 'note', message: `The query ${this.name} has open windows: ${why}.`, hint }];
  }

  /** When the last row came. With keys, it is the last row of the quietest key that has an open window. */
  private get lastHeardAt(): number {
    const moments = keysOf(this.record).flatMap(({ quietSince }) => quietSince ?? []);
    if (moments.length > 0) return this.startedAt + Math.max(0, Math.min(...moments) - this.firstMoment);
    return Math.max(this.startedAt, ...this.heardAt.values());
  }

  /** How far the watermark has to go to close the last window that has a row. Undefined if it is there. */
  private get microsLeft(): number | undefined {
    const open = Object.values(this.record.windows).flatMap(({ watermark = -Infinity, lastEnd, keys }) => {
      if (keys) return keys.open > 0 ? [keys.left ?? Infinity] : [];
      return lastEnd !== undefined && lastEnd > watermark ? [lastEnd - watermark] : [];
    });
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

/**
 * The same for a watermark with keys. Each key remembers only one earlier watermark, so there is only one mark, which
 * is replaced when it is `retainMs` old. `expiredUntil` is set whenever that happens, and for the first mark too.
 */
function renewMark(
  { marks, clock }: TimeRecord,
  watermark: number | undefined,
  retainMs: number,
): ReturnType<typeof moveMarks> {
  const now = readSteadyClock(clock, retainMs);
  const [at = -Infinity, expiredUntil = Number.MIN_SAFE_INTEGER] = marks.at(-1) ?? [];
  if (at > now.time - retainMs) return { marks, clock, expiredUntil: undefined };
  return { marks: [[now.time, watermark ?? Number.MIN_SAFE_INTEGER]], clock: now, expiredUntil };
}

export function futureNotice(query: string, count: number, files: readonly string[]): Notice {
  const message = `${files.length > 0 ? `${files.join(', ')}: ` : ''}${plural(count, 'row has', 'rows have')} a time more than an hour ahead of this machine’s clock.`;
  return {
    level: 'warning',
    message,
    hint: `Such rows count in their windows of ${query}, but do not move its watermark. Check the sensor’s clock, and "timezone".`,
  };
}
