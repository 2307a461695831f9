import { offsetTwins } from '../../read/schema/offset-twins.js';
import { meaningOf } from '../../sql/numeric-times.js';
import { list, SqlError } from '../../sql/text.js';
import { isTimestampType, timeFromParts, timePartOf, withTimeOfDay } from '../../sql/time-parts.js';
import { type Field, type Profile, wordsOf } from './profile.js';

/** The time of a row. */
export interface EventTime {
  readonly sql: string;
  /** The seconds from the first time to the last. */
  readonly span: number;
  readonly distinct: number;
  /** Whether every time is a midnight. */
  readonly isDaily: boolean;
}

const TIME_WORDS =
  /time|date|datum|fecha|zeit|stamp|epoch|unix|yyyy|\b(ts|t|dt|at|utc|day|secs?|seconds|ms|m?jd|year)\b/;
const HIGHEST_OF_PART = {
  year: 2200,
  month: 12,
  day: 366,
  dayOfYear: 367,
  hour: 24,
  minute: 59,
  second: 61,
  hourAndMinute: 2400,
};

/** The number columns that hold a part of the time. The name alone is not enough: `HR` may be a heart rate. */
export function timePartsIn(fields: readonly Field[]): Field[] {
  const parts = fields.filter(({ name, path, lowest, highest }) => {
    const part = timePartOf(name);
    return part && path.length === 1 && highest !== null && (lowest[0] ?? 0) >= 0 && highest <= HIGHEST_OF_PART[part];
  });
  // On their own, `mm` is rain and `min` a minimum.
  return parts.length === 1 && /^(mm|min|hr|dd|ss)$/i.test(parts[0]?.name ?? '') ? [] : parts;
}

/** Finds the best way to a row's time that works on the sample. */
export async function findTime(profile: Profile): Promise<EventTime | undefined> {
  let patchy: EventTime | undefined;
  for (const sql of candidatesIn(profile).map(withNamedZone)) {
    try {
      const [filled, span, distinct, isDaily] = await profile.db.row<[number, number, number, boolean]>(`
        SELECT count(t)::DOUBLE, epoch(max(t)) - epoch(min(t)), count(DISTINCT t)::DOUBLE, bool_and(t = date_trunc('day', t))
        FROM (SELECT freshet_time(${sql}) AS t FROM ${profile.from})`);
      const time = { sql, span, distinct, isDaily };
      if (filled >= profile.rows * 0.9) return time;
      if (filled * 2 > profile.rows) patchy ??= time;
    } catch (error) {
      // The columns do not make a time after all, as with a 30th of February.
      if (!(error instanceof SqlError) || error.isMachineFailure) throw error;
    }
  }
  return patchy;
}

/** A time that is put together from columns such as `Time (UTC)` must not be taken as local. */
function withNamedZone(sql: string): string {
  const isPutTogether = / \+ |^(try_)?strptime\(/.test(sql.replace(/"[^"]*"/g, '')) && !sql.startsWith('to_timestamp(');
  return isPutTogether && /(?<![a-z])(utc|gmt)(?![a-z]| ?[+-]\d)/i.test(sql) ? `(${sql}) AT TIME ZONE 'UTC'` : sql;
}

/** SQL for each way to a row's time, the likeliest first. */
function candidatesIn({ fields, rows }: Profile): string[] {
  const byVariety = fields.toSorted((a, b) => b.filled - a.filled || b.distinct - a.distinct);
  const parts = timePartsIn(fields);
  const beside = [...fields.filter(({ type, path }) => type === 'TIME' && path.length === 1), ...parts];
  const moments = byVariety.filter(({ type }) => isTimestampType(type)).map(({ sql }) => sql);
  // Exports of summer and of winter may have their time under two names, each of which is NULL in the other files.
  const twins = offsetTwins(fields.filter(({ type }) => isTimestampType(type)))
    .filter((group) => group.every(({ filled }) => filled < rows))
    .map((group) => `coalesce(${list(group.map(({ sql }) => sql))})`);
  const dates = byVariety.filter(({ type }) => type === 'DATE').map(({ sql }) => sql);
  const year = parts.find(({ name }) => timePartOf(name) === 'year');
  const fromParts = year && timeFromParts(beside, (year.highest ?? 0) < 100 ? `2000 + ${year.sql}::BIGINT` : undefined);
  return [
    ...twins,
    ...moments,
    ...dates.flatMap((date) => withTimeOfDay(date, beside) ?? []),
    ...byVariety.flatMap((field) => (parts.includes(field) ? [] : (numericTime(field, beside) ?? []))),
    ...dates,
    ...(fromParts ? [fromParts] : []),
    ...(year ? [numericTime(year, []) ?? []].flat() : []),
  ];
}

/** SQL for the time that a number stands for, if it is a whole time. A count since boot is not. */
function numericTime(field: Field, columns: readonly Field[]): string | undefined {
  const { name, sql, values } = field;
  if (values.length === 0 || !TIME_WORDS.test(wordsOf(name))) return undefined;
  const meaning = meaningOf({ ...field, columns });
  // A number between 1700 and 2200 is a year only if its name says so.
  const isDoubtful = meaning?.looksLike.startsWith('years') && timePartOf(name) !== 'year';
  if (meaning) return meaning.toFillIn || isDoubtful ? undefined : meaning.sql;
  return values.every((value) => value === 0 || Math.abs(value) > 1e8) ? sql : undefined;
}
