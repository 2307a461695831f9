// Respells a date or a timestamp in ISO form, and places it in its zone.

import { type ColumnClock, wallTimeOf, withFractionOf } from './column-clock.js';
import type { DateOrder } from './dates.js';
import type { Shape } from './shapes.js';
import { hasDateOfFormat, orderOfFormat } from './time-formats.js';
import { formatMoment, hasZone, isUsualTimestamp, parseMoment } from './times.js';
import { offsetOfAbbreviation } from './written-zones.js';
import { offsetOfWallTime, wallTimeAt } from './zone-offsets.js';

/** How one file writes the times of one column. */
export interface TimeConventions {
  readonly order: DateOrder | undefined;
  /** Undefined for a column of dates. */
  readonly clock: ColumnClock | undefined;
  /** The zone that an abbreviation such as CEST must fit. */
  readonly sourceZone: string;
  readonly projectZone: string;
}

/** An abbreviation that the source's zone does not have. */
export interface ForeignZone {
  readonly zoneName: string;
}

/** The time in ISO form: with a Z if the text gives its zone, and otherwise as it was on the clock. */
export function isoTime(
  text: string,
  { order, sourceZone }: Pick<TimeConventions, 'order' | 'sourceZone'>,
): string | ForeignZone | undefined {
  if (isUsualTimestamp(text)) return text;
  const moment = parseMoment(text);
  const iso = moment && formatMoment(moment, order);
  if (iso === undefined || !moment?.zoneName) return iso;
  const { zoneName } = moment;
  const offsetMinutes = zoneName.includes('/')
    ? offsetOfWallTime(zoneName, wallTimeOf(iso)) / 60_000
    : offsetOfAbbreviation(zoneName, sourceZone, Number(iso.slice(0, 4)));
  return offsetMinutes === undefined ? { zoneName } : formatMoment({ ...moment, offsetMinutes }, order);
}

/** Returns undefined if the text is no time, or does not fit the precision. */
export function convertMoment(
  text: string,
  precision: 'day' | 'micro' | 'nano',
  conventions: TimeConventions,
): string | ForeignZone | undefined {
  const iso = isoTime(text, conventions);
  if (typeof iso !== 'string') return iso;
  if (precision === 'day') return /^.{10}([T ]00:00:00(\.0+)?)?$/.test(iso) ? iso.slice(0, 10) : undefined;
  // TIMESTAMP_NS reaches only from 1678 to 2261.
  if (precision === 'nano' && (iso < '1678' || iso > '2262')) return undefined;
  return conventions.clock?.place(iso) ?? iso;
}

/** Converts a time of a declared type or format. `cast` is what DuckDB made of it, if it could read it. */
export function convertDeclaredTime(
  text: string,
  cast: string | undefined,
  { type, format }: Shape & { kind: 'cast' },
  conventions: TimeConventions,
): string | ForeignZone | undefined {
  const { clock, projectZone } = conventions;
  // These types have no zone, so they hold what the project's clocks show.
  const isWallType = type.startsWith('TIMESTAMP_');
  if (cast === undefined) {
    // A format cannot say "p.m.", 24:00 or "the seconds may be missing", but it still gives the order of the date.
    const order = format && hasDateOfFormat(text, format) ? orderOfFormat(format) : undefined;
    if (!order || isWallType || (type !== 'DATE' && !clock)) return undefined;
    return convertMoment(text, type === 'DATE' ? 'day' : 'micro', { ...conventions, order });
  }
  if (!clock || (format ? /%[zZ]/.test(format) : hasZone(parseMoment(text) ?? {}))) return cast;
  const placed = clock.place(cast);
  if (!isWallType || !placed.endsWith('Z')) return placed;
  return withFractionOf(placed, wallTimeAt(projectZone, wallTimeOf(placed)));
}
