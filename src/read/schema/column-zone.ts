// Which zone a column's times are in when they do not say so themselves: that in the column's name, or else the
// source's, or else the project's. The type of the column follows the project's zone in any case.

import { literal } from '../../store/quote.js';
import { leavesOf } from './infer.js';
import type { Schema, Settings } from './schema.js';
import type { Shape } from './shapes.js';
import { offsetOfAbbreviation, zoneInName, zonesOfAbbreviation } from './written-zones.js';
import { repeatedHoursIn, skippedHoursIn } from './zone-offsets.js';

/** A fixed offset in minutes, or the name of a zone. */
export type Zone = number | string;

/** The years whose repeated hours are looked up. Other years follow the rules of these, or have no rows. */
const USUAL_YEARS = Array.from({ length: 60 }, (_, index) => 1975 + index);

export function zoneOfSource({ options, timezone }: Settings): string {
  return options.timezone ?? timezone;
}

export function zoneNamedBy(path: string): Zone | undefined {
  const { offsetMinutes, zoneName } = zoneInName(path);
  return offsetMinutes ?? (zoneName?.includes('/') ? zoneName : undefined);
}

/** `path` names a column, or a field in one, such as "date.utc". */
export function zoneOfColumn(path: string, { usesZonesInNames }: Schema, settings: Settings): Zone {
  const zone = (usesZonesInNames ? zoneNamedBy(path) : undefined) ?? zoneOfSource(settings);
  return zone === 0 ? 'UTC' : zone;
}

export function isTimestamp(shape: Shape): boolean {
  if (shape.kind === 'moment') return shape.precision !== 'day';
  return shape.kind === 'cast' && /^TIMESTAMP(?!.*\])/.test(shape.type);
}

/** Whether values of this shape are timestamps that may be written with no offset. */
export function takesZone(shape: Shape): boolean {
  return isTimestamp(shape) && !(shape.kind === 'cast' && /%[zZ]/.test(shape.format ?? ''));
}

/** SQL that takes the TIMESTAMP `wall` as a time in `zone`, and gives it in the project's type for timestamps. */
export function instantSql(wall: string, zone: Zone, { timezone }: Settings): string {
  if (typeof zone === 'string' && zone !== 'UTC')
    return `timezone(${literal(zone)}, ${wall})${timezone === 'UTC' ? '::TIMESTAMP' : ''}`;
  const utc = zone === 'UTC' ? wall : `(${wall} - INTERVAL (${zone}) MINUTE)`;
  return timezone === 'UTC' ? utc : `timezone('UTC', ${utc})`;
}

/**
 * The SQL condition that the TIMESTAMP `wall` comes twice in `zone`, or never. Undefined if the zone has no such times.
 * `isoText` is the same time as text in ISO form, if it is at hand.
 */
export function isAtClockChangeSql(wall: string, zone: Zone, isoText?: string): string | undefined {
  if (typeof zone === 'number' || zone === 'UTC') return undefined;
  const ends = USUAL_YEARS.flatMap((year) => [...repeatedHoursIn(zone, year), ...skippedHoursIn(zone, year)]).flatMap(
    ({ start, end }) => [start, end - 1],
  );
  const hours = new Set(ends.map((end) => new Date(end)).map((it) => (it.getUTCMonth() + 1) * 100 + it.getUTCHours()));
  if (hours.size === 0) return undefined;
  // The month and the hour are quick to test, and spare nearly all rows the slow question to the zone.
  // DuckDB takes a repeated time for its second turn, so more than an hour has passed since an hour before it.
  // A skipped time shows when it is converted to an instant and back, since 02:30 then becomes 03:30.
  const epochOf = (time: string): string => `epoch_ms(timezone(${literal(zone)}, ${time}))`;
  const isRepeated = `CASE WHEN list_contains([${[...hours]}], month(${wall}) * 100 + hour(${wall}))
    THEN ${epochOf(wall)} - ${epochOf(`${wall} - INTERVAL 1 HOUR`)} > 3600000
      OR timezone(${literal(zone)}, timezone(${literal(zone)}, ${wall})) <> ${wall} ELSE false END`;
  if (isoText === undefined) return isRepeated;
  // Looking for the month in the text is quicker still than casting it.
  const months = new Set([...hours].map((hour) => `${Math.floor(hour / 100)}`.padStart(2, '0')));
  const isInMonth = [...months].map((month) => `contains(${isoText}, '-${month}-')`).join(' OR ');
  return `CASE WHEN ${isInMonth} THEN ${isRepeated} ELSE false END`;
}

/** What the user should hear of the columns that have a zone in their name. Each text follows "Guessed that". */
export function zoneGuesses(schema: Schema, settings: Settings): string[] {
  const source = zoneOfSource(settings);
  const leaves = schema.fields.flatMap(({ name, shape }) => leavesOf(shape, [], name));
  return leaves.flatMap(({ shape, path }) => {
    if (!takesZone(shape)) return [];
    const times = `the times in "${path}" that have no offset are`;
    const named = zoneNamedBy(path);
    if (named === undefined) {
      const { zoneName = '' } = zoneInName(path);
      const [home] = zonesOfAbbreviation(zoneName);
      if (!home || offsetOfAbbreviation(zoneName, source, new Date().getUTCFullYear()) !== undefined) return [];
      return [
        `${times} in ${source}, although its name says ${zoneName} (set timezone: ${home} for the source if not)`,
      ];
    }
    if (describe(named) === source) return [];
    if (schema.usesZonesInNames) return [`${times} in ${describe(named)}, as its name says`];
    const cure = `set timezone: ${source} for the source to have its files read again, with the name counting`;
    return [`${times} still in ${source}, like the rows so far, although its name says ${describe(named)} (${cure})`];
  });
}

function describe(zone: Zone): string {
  if (typeof zone === 'string') return zone;
  if (zone === 0) return 'UTC';
  return `UTC${zone < 0 ? '-' : '+'}${new Date(Math.abs(zone) * 60_000).toISOString().slice(11, 16)}`;
}
