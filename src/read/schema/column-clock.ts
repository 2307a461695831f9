// Turns the wall times of one column of one file into instants, on the path that reads record by record.

import type { Doubt } from '../guess.js';
import type { Zone } from './column-zone.js';
import { type ClockMemory, RepeatedHourTracker, type TimedRow } from './repeated-hour.js';
import {
  offsetOfWallTime,
  type RepeatedHour,
  repeatedHoursIn,
  type SkippedHour,
  skippedHoursIn,
} from './zone-offsets.js';

/** Rows this close to a repeated hour are followed, since they show how the file's rows come. */
const NEAR_MS = 3 * 3_600_000;

const UNSETTLED_HOUR = {
  message:
    'The rows begin in the hour that came twice when the clocks went back, and do not show in which turn. They are taken to be in the first.',
  hint: 'If that is wrong, add the offset to these times in the file, as in 02:30+01:00.',
};

function skippedTimeDoubt(zone: string, { before }: SkippedHour, line: number): Doubt {
  const hours = before / 3_600_000;
  // The names of these zones have the opposite sign to their offsets.
  const fixed = `Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}`;
  return {
    line,
    message: `This row's time does not exist in ${zone}, because the clocks went forward over it. It is read as the same instant as a later time.`,
    hint: Number.isInteger(hours)
      ? `If the logger keeps no summer time, set timezone: ${fixed} for the source.`
      : 'If the logger keeps no summer time, add its offset to the name of the column, as in "time (UTC+09:30)".',
  };
}

/** What a clock needs to know of its file. The functions are called only for rows near a change of the clocks. */
export interface ClockInput {
  readonly memory: ClockMemory | undefined;
  /** The column's times in the chunk at hand, in ISO form. */
  allTimes(): readonly string[];
  currentRow(): Omit<TimedRow, 'wall'>;
}

/** Milliseconds for a time in ISO form, read as UTC and without its fraction of a second. */
export function wallTimeOf(iso: string): number {
  return Date.parse(iso.length <= 10 ? iso : `${iso.slice(0, 10)}T${iso.slice(11, 19)}Z`);
}

/** Writes `time` in ISO form, with the fraction of a second that `original` has. */
export function withFractionOf(original: string, time: number): string {
  return new Date(time).toISOString().slice(0, -5) + (/\.\d+/.exec(original)?.[0] ?? '');
}

export class ColumnClock {
  /** Some row lay in a repeated hour. */
  hasRepeatedTimes = false;
  private skipped: Doubt | undefined;
  private unsettled: Doubt | undefined;
  private tracker: RepeatedHourTracker | undefined;
  private trackedHour: number | undefined;
  private carried: ClockMemory | undefined;
  private walls: number[] | undefined;
  private year = { text: '', hours: [] as RepeatedHour[], gaps: [] as SkippedHour[] };

  constructor(
    private readonly zone: Zone,
    private readonly projectZone: string,
    private readonly input: ClockInput,
  ) {
    this.carried = input.memory;
  }

  /** What the file's cursor should remember. It is undefined unless the last row is near a repeated hour. */
  get memory(): ClockMemory | undefined {
    return this.tracker?.memory ?? this.carried;
  }

  get doubts(): Doubt[] {
    return [this.skipped, this.unsettled].filter((doubt) => doubt !== undefined);
  }

  /** Takes the next row's time in ISO form. Gives it in UTC with a Z, or as it is if DuckDB reads that rightly. */
  place(iso: string): string {
    const { zone } = this;
    if (iso.endsWith('Z') || (zone === 'UTC' && this.projectZone === 'UTC')) return iso;
    const wall = wallTimeOf(iso);
    if (Number.isNaN(wall)) return iso;
    if (typeof zone === 'number') return `${withFractionOf(iso, wall - zone * 60_000)}Z`;
    const year = iso.slice(0, 4);
    if (year !== this.year.text)
      this.year = { text: year, hours: repeatedHoursIn(zone, Number(year)), gaps: skippedHoursIn(zone, Number(year)) };
    const gap = this.year.gaps.find(({ start, end }) => wall >= start && wall < end);
    if (gap) this.skipped ??= skippedTimeDoubt(zone, gap, this.input.currentRow().line);
    const hour = this.year.hours.find(({ start, end }) => wall >= start - NEAR_MS && wall < end + NEAR_MS);
    if (hour) return `${withFractionOf(iso, this.follow(hour, wall))}Z`;
    this.tracker = undefined;
    this.carried = undefined;
    return zone === this.projectZone ? iso : `${withFractionOf(iso, wall - offsetOfWallTime(zone, wall))}Z`;
  }

  private follow(hour: RepeatedHour, wall: number): number {
    if (!this.tracker || this.trackedHour !== hour.at) {
      this.walls ??= this.input.allTimes().map(wallTimeOf);
      this.tracker = new RepeatedHourTracker(hour, this.walls, this.carried);
      this.trackedHour = hour.at;
      this.carried = undefined;
      if (this.tracker.isUnsettled) this.unsettled = { ...UNSETTLED_HOUR, line: this.input.currentRow().line };
    }
    if (wall >= hour.start && wall < hour.end) this.hasRepeatedTimes = true;
    return this.tracker.instantOf({ wall, ...this.input.currentRow() });
  }
}
