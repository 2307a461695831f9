// The offsets of time zones, from `Intl`. All times and offsets are in milliseconds.
// A "wall time" is what a clock in the zone shows, counted as if it were UTC.

import { DAY_MS } from './dates.js';

/** A moment at which the clocks of a zone are changed. */
interface Transition {
  readonly at: number;
  readonly before: number;
  readonly after: number;
}

/** The wall times from `start` up to `end` come twice: first at the offset `before`, and then at `after`. */
export interface RepeatedHour extends Transition {
  readonly start: number;
  readonly end: number;
}

/** The wall times from `start` up to `end` never come, because the clocks go forward over them. */
export type SkippedHour = RepeatedHour;

/** The offset at the start of a year, and how it changes in that year. */
interface ZoneYear {
  readonly first: number;
  readonly transitions: readonly Transition[];
}

/** No zone has changed its clocks and changed them back within this time. */
const SEARCH_STEP_MS = 20 * DAY_MS;
const formats = new Map<string, Intl.DateTimeFormat>();
const years = new Map<string, ZoneYear>();

function formatFor(timeZone: string): Intl.DateTimeFormat {
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  return format;
}

export function isZone(name: string): boolean {
  try {
    formatFor(name);
    return true;
  } catch {
    return false;
  }
}

function offsetAt(zone: string, instant: number): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(formatFor(zone).format(instant)) ?? [];
  const size = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  return sign === undefined || sign === '+' ? size : -size;
}

/** `Intl` is slow, so each year of a zone is worked out once. It reaches some days into its neighbours. */
function zoneYear(zone: string, year: number): ZoneYear {
  const key = `${zone} ${year}`;
  const known = years.get(key);
  if (known) return known;
  const start = new Date(0).setUTCFullYear(year) - 2 * DAY_MS;
  const first = offsetAt(zone, start);
  const transitions: Transition[] = [];
  let before = first;
  for (let from = start; from < start + 370 * DAY_MS; from += SEARCH_STEP_MS) {
    const after = offsetAt(zone, from + SEARCH_STEP_MS);
    if (after !== before) transitions.push({ at: findChange(zone, from, before), before, after });
    before = after;
  }
  years.set(key, { first, transitions });
  return { first, transitions };
}

/** By binary search, the first second after `from` at which the zone no longer has this offset. */
function findChange(zone: string, from: number, offset: number): number {
  let low = from;
  let high = from + SEARCH_STEP_MS;
  while (high - low > 1000) {
    const middle = low + Math.floor((high - low) / 2000) * 1000;
    if (offsetAt(zone, middle) === offset) low = middle;
    else high = middle;
  }
  return high;
}

/** The offsets that a zone has in a year, the lowest first. */
export function offsetsInYear(zone: string, year: number): number[] {
  const { first, transitions } = zoneYear(zone, year);
  return [first, ...transitions.map(({ after }) => after)].sort((a, b) => a - b);
}

/**
 * The offset of a wall time. One that is repeated gets that of its first turn. One that is skipped when the clocks go
 * forward gets the offset from before the change, as it does in DuckDB.
 */
export function offsetOfWallTime(zone: string, wall: number): number {
  const { first, transitions } = zoneYear(zone, new Date(wall).getUTCFullYear());
  return transitions.findLast(({ at, before, after }) => wall >= at + Math.max(before, after))?.after ?? first;
}

/** What the clocks of a zone show at an instant. */
export function wallTimeAt(zone: string, instant: number): number {
  return instant + offsetAt(zone, instant);
}

export function skippedHoursIn(zone: string, year: number): SkippedHour[] {
  return zoneYear(zone, year)
    .transitions.filter(({ before, after }) => after > before)
    .map((it) => ({ ...it, start: it.at + it.before, end: it.at + it.after }));
}

export function repeatedHoursIn(zone: string, year: number): RepeatedHour[] {
  return zoneYear(zone, year)
    .transitions.filter(({ before, after }) => after < before)
    .map((it) => ({ ...it, start: it.at + it.after, end: it.at + it.before }));
}
