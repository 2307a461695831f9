import { meaningOf } from '../../sql/numeric-times.js';
import { isNumberType } from '../../sql/time-parts.js';
import { isIdentifier } from './find-key.js';
import { timePartsIn } from './find-time.js';
import { type Field, type Profile, wordsOf } from './profile.js';

/** A number that is worth averaging. */
export interface Measure {
  readonly sql: string;
  /** A name for it that needs no quotes, and that no other measure has. */
  readonly label: string;
  /** The number that stands for "no value" in it, if one does. `sql` leaves it out. */
  readonly missing?: number | undefined;
}

const MAX_MEASURES = 3;

/** These match the words of a name. */
const NOT_MEASURES = [
  // Identifiers, codes and counters of records.
  /^(#|no|nr|n|row name|line|row|record|rec|scan|sample|obs|sequence|event|frame)$/,
  /\b(id|uid|serial|sn|index|idx|ndx|seq|recno|channel|port|plot|zip|code|type|version|source|status|state|flags?|diag|qc|qn|quality)\b/,
  /\b(no|nr|num|number)$/,
  // Times.
  /\b(year|date|datum|time|timestamp|datetime|zeit|epoch|unix|uptime|elapsed|millis|micros|offset|timezone|julian|doy|m?jd|since)\b/,
  /^(ts|ms|secs?|(nano|micro|milli)?seconds|minutes|x value)$/,
  // Coordinates, and directions, whose mean across north is wrong.
  /\b(lat|lon|lng|latitude|longitude|alt|altit|altitude|elev|elevation|easting|northing|coordinates?|direction|dir|wdir|wd\d*m?|azimuth|heading)\b|^long$/,
];
/** What a logger says of itself is offered only if there is little else. */
const HOUSEKEEPING = /\b([ie]?batt?|battery|bv|vcc|rssi|snr|signal|uncert|residual)\b/;

export function findMeasures({ fields }: Profile): Measure[] {
  const parts = timePartsIn(fields);
  const numbers = fields
    .filter((field) => isNumberType(field.type) && field.filled > 0 && !parts.includes(field) && !isIdentifier(field))
    .filter((field) => !NOT_MEASURES.some((pattern) => pattern.test(wordsOf(field.name))))
    .filter((field) => !countsRows(field) && !holdsTimes(field));
  // A number that never changes is most likely a setting or a place.
  const varying = numbers.filter(({ distinct }) => distinct > 1);
  const rank = ({ name }: Field): number => Number(HOUSEKEEPING.test(wordsOf(name)));
  const chosen = (varying.length > 0 ? varying : numbers).toSorted((a, b) => rank(a) - rank(b)).slice(0, MAX_MEASURES);
  const labels = chosen.map(labelOf);
  return chosen.map((field, index) => {
    const label = labels[index] ?? '';
    const isUnique = label !== '' && labels.indexOf(label) === labels.lastIndexOf(label);
    const missing = missingMarkIn(field);
    const sql = missing === undefined ? field.sql : `nullif(${field.sql}, ${missing})`;
    return { sql, label: isUnique ? label : `${label}${label && '_'}${index + 1}`, missing };
  });
}

/** Whether nearly every value is one more than the one before. */
function countsRows({ values }: Field): boolean {
  const steps = values.filter((value, index) => Number.isInteger(value) && value - 1 === values[index - 1]);
  return values.length >= 10 && steps.length >= values.length * 0.8;
}

/** Whether the values, whatever their name, are dates in digits such as 20260314, or recent counts since 1970. */
function holdsTimes(field: Field): boolean {
  const isRecent = (value: number): boolean =>
    [1, 1e3, 1e6, 1e9].some((unit) => value > 1e9 * unit && value < 2.2e9 * unit);
  return (
    field.values.every(isRecent) || /written as YYYYMMDD/.test(meaningOf({ ...field, columns: [] })?.looksLike ?? '')
  );
}

/** A lowest value such as -9999 or -200, if it is far below all the others. */
function missingMarkIn({ lowest: [lowest = 0, next] }: Field): number | undefined {
  const isMarkLike = /^-(\d?9{2,}(\.9+)?|[1-9]00+|3276[78])$/.test(`${lowest}`);
  return isMarkLike && next !== undefined && next > lowest / 2 ? lowest : undefined;
}

function labelOf({ path }: Field): string {
  const ownName = /^(value|val|v)$/i.test(path.at(-1) ?? '') ? path.slice(-2) : path.slice(-1);
  return ownName
    .join('_')
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\p{M}|\(.{12,}/gu, '')
    .replace(/[^a-z\d]+/g, '_')
    .slice(0, 24)
    .replace(/^_|_$/g, '');
}
