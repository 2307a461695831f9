// A window reads a number as a count since 1970. Loggers also write times as other numbers, such as 20260314 or a
// spreadsheet's 46095.34. This tells those apart by a sample of their values, and gives the SQL that reads them.

import type { Column } from './text.js';
import {
  columnSql,
  dayOfYearSql,
  isTimestampType,
  partSql,
  timeFromParts,
  timePartOf,
  withTimeOfDay,
} from './time-parts.js';

/** A number that is used as a time. */
export interface NumberSample {
  /** The column or expression, and its type. */
  readonly sql: string;
  readonly type: string;
  readonly values: readonly number[];
  /** The columns that stand beside it, which may hold the rest of the time. */
  readonly columns: readonly Column[];
}

/** What a number stands for, if it is not a count since 1970. */
export interface NumberMeaning {
  /** A plural noun phrase, such as "dates written as YYYYMMDD". */
  readonly looksLike: string;
  /** SQL for the time that it stands for. */
  readonly sql: string;
  /** What the user must put into that SQL because the data does not say it, such as "the time of the start". */
  readonly toFillIn?: string;
}

/** The share of a sample that must fit a pattern. The rest may be marks for "no value", such as 0 or -9999. */
const MOST = 0.9;
const SECONDS_PER_YEAR = 31_556_952;
/** A count of seconds below this is before March 1973. No logger's clock says so, and every small number does. */
const FIRST_LIKELY_SECOND = 1e8;
const START_OF_2000 = 946_684_800;

const YEAR = '(1[89]|2[01])\\d\\d';
const MONTH = '(0[1-9]|1[0-2])';
const DAY = '(0[1-9]|[12]\\d|3[01])';
const HOUR = '([01]\\d|2[0-4])';
const SIXTY = '[0-5]\\d';

/** Dates in digits. The time of day follows in `pairs` pairs of digits, for the hour, the minute and the second. */
const COMPACT_DATES = [
  { label: 'YYYYMMDD', format: '%Y%m%d', pattern: YEAR + MONTH + DAY, pairs: [0, 1, 2, 3] },
  { label: 'YYYYMM', format: '%Y%m', pattern: YEAR + MONTH, pairs: [0] },
  { label: 'YYYYDDD', format: '%Y%j', pattern: `${YEAR}(?!000)([0-2]\\d\\d|3[0-5]\\d|36[0-6])`, pairs: [0] },
  { label: 'YYMMDD', format: '%y%m%d', pattern: `[1-3]\\d${MONTH}${DAY}`, pairs: [0, 2, 3] },
] as const;
const CLOCK_PARTS = [
  { label: 'hh', format: '%H', pattern: HOUR, interval: 'to_hours' },
  { label: 'mm', format: '%M', pattern: SIXTY, interval: 'to_minutes' },
  { label: 'ss', format: '%S', pattern: SIXTY, interval: 'to_seconds' },
] as const;

const BOOT_NAMES = /^"?(millis|micros|[\w ]*(up_?time|boot|elapsed|run_?time)[^"/*+]*)"?$/i;
const ELAPSED_NAMES = /elapsed|up_?time|boot|run_?time|since|millis|micros|duration|(^|[^a-z])(ms|msec|us)([^a-z]|$)/i;
const SECONDS_NAMES = /(^|[^a-z])(s|secs?|seconds?)([^a-z]|$)/i;

/** Counts from other beginnings than 1970, each with the range that it has had in this century or the last. */
const OTHER_COUNTS = [
  {
    looksLike: 'modified Julian dates',
    names: /mjd/i,
    from: 15_020,
    to: 88_069,
    sql: (n: string) => `to_timestamp(round((${n} - 40587) * 86400))`,
  },
  {
    looksLike: 'a spreadsheet’s day numbers',
    from: 25_569,
    to: 55_000,
    sql: (n: string) => `TIMESTAMP '1899-12-30' + to_seconds(round(${n} * 86400))`,
  },
  {
    looksLike: 'MATLAB’s day numbers',
    from: 719_529,
    to: 749_000,
    sql: (n: string) => `TIMESTAMP '1970-01-01' + to_seconds(round((${n} - 719529) * 86400))`,
  },
  {
    looksLike: 'Julian dates',
    from: 2_415_020,
    to: 2_488_070,
    sql: (n: string) => `to_timestamp(round((${n} - 2440587.5) * 86400))`,
  },
  {
    looksLike: 'seconds since 1900, as NTP counts',
    names: /ntp/i,
    from: 3.1e9,
    to: 4.3e9,
    sql: (n: string) => `to_timestamp(${n} - 2208988800)`,
  },
  {
    looksLike: 'seconds since 1904, as LabVIEW counts',
    from: 3.0e9,
    to: 4.3e9,
    sql: (n: string) => `to_timestamp(${n} - 2082844800)`,
  },
  {
    looksLike: 'Windows file times',
    from: 1.25e17,
    to: 1.45e17,
    sql: (n: string) => `to_timestamp(${n} / 1e7 - 11644473600)`,
  },
  {
    looksLike: '.NET ticks',
    from: 6.3e17,
    to: 6.5e17,
    sql: (n: string) => `TIMESTAMP '0001-01-01' + to_microseconds(${n}::BIGINT // 10)`,
  },
];

/** How many of a number's units make a second, as a window reads it: see `freshet_time`. */
export function unitsPerSecond(value: number): number {
  return [1, 1e3, 1e6].find((units) => Math.abs(value) < 1e11 * units) ?? 1e9;
}

/** The middle value of a sample, which stands for it in messages. */
export function middleOf(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? 0;
}

/** What the numbers in a sample stand for. Undefined if they can be seconds, or a fraction of them, since 1970. */
export function meaningOf(sample: NumberSample): NumberMeaning | undefined {
  const middle = middleOf(sample.values);
  const seconds = middle / unitsPerSecond(middle);
  const isRecent = seconds >= START_OF_2000 && seconds < Date.now() / 1000 + SECONDS_PER_YEAR;
  const isBefore1970 = sample.values.some((value) => value < -1e6);
  if (isBefore1970 || sample.values.length === 0) return undefined;
  // After eleven days, a count of milliseconds since boot is as large as a recent count of seconds since 1970.
  if (BOOT_NAMES.test(sample.sql) && middle < 1e11) return elapsed(sample);
  if (isRecent) return undefined;

  const isSmall = mostly(sample, (value) => value < FIRST_LIKELY_SECOND);
  if (isSmall && (ELAPSED_NAMES.test(sample.sql) || SECONDS_NAMES.test(sample.sql))) return elapsed(sample);
  const known = compactDate(sample) ?? calendarPart(sample) ?? otherCount(sample);
  if (known) return known;
  const isFarAhead = seconds > Date.now() / 1000 + 30 * SECONDS_PER_YEAR;
  return isSmall || isFarAhead ? elapsed(sample) : undefined;
}

function mostly({ values }: NumberSample, fits: (value: number) => boolean): boolean {
  return values.filter(fits).length >= values.length * MOST;
}

function wholeSql({ sql, type }: NumberSample): string {
  return /INT/.test(type) ? sql : `${sql}::BIGINT`;
}

function compactDate(sample: NumberSample): NumberMeaning | undefined {
  const whole = wholeSql(sample);
  const withMilliseconds = new RegExp(`^${YEAR}${MONTH}${DAY}${HOUR}${SIXTY}${SIXTY}\\d{3}$`);
  if (mostly(sample, (value) => withMilliseconds.test(`${value}`)))
    return { looksLike: 'times written as YYYYMMDDhhmmssfff', sql: `strptime(${whole}::VARCHAR, '%Y%m%d%H%M%S%g')` };

  for (const date of COMPACT_DATES) {
    for (const pairs of date.pairs) {
      const clock = CLOCK_PARTS.slice(0, pairs);
      const pattern = new RegExp(`^${date.pattern}${clock.map((it) => it.pattern).join('')}$`);
      const fits = (value: number): boolean => pattern.test(`${value}`);
      if (!mostly(sample, fits)) continue;
      const parse = sample.values.every(fits) ? 'strptime' : 'try_strptime';
      const looksLike = `${pairs > 0 ? 'times' : 'dates'} written as ${date.label}${clock.map((it) => it.label).join('')}`;
      // Some stations end a day with the hour 24, which strptime refuses.
      const hasHour24 = pairs > 0 && sample.values.some((value) => Math.floor(value / 100 ** (pairs - 1)) % 100 === 24);
      if (hasHour24) {
        const terms = clock.map(
          ({ interval }, index) => ` + ${interval}(${whole} // ${100 ** (pairs - 1 - index)} % 100)`,
        );
        return {
          looksLike,
          sql: `${parse}((${whole} // ${100 ** pairs})::VARCHAR, '${date.format}')${terms.join('')}`,
        };
      }
      const sql = `${parse}(${whole}::VARCHAR, '${date.format}${clock.map((it) => it.format).join('')}')`;
      return { looksLike, sql: (pairs === 0 && withTimeOfDay(`${sql}::DATE`, sample.columns)) || sql };
    }
  }
  return undefined;
}

/** A year, a day of the year, or another part of a time whose other parts have columns of their own. */
function calendarPart(sample: NumberSample): NumberMeaning | undefined {
  const { sql, values, columns } = sample;
  const part = timePartOf(sql.replace(/^.*\.(?=[\w"]+$)|"/g, ''));
  const isWhole = values.every(Number.isInteger);
  const isYear = mostly(sample, (value) => value >= 1700 && value < 2200) && (part === 'year' || part === undefined);
  if (isYear && isWhole)
    return {
      looksLike: 'years',
      sql: timeFromParts(columns, wholeSql(sample)) ?? `make_date(${wholeSql(sample)}, 1, 1)`,
    };
  if (isYear) {
    const year = `floor(${sql})::INTEGER`;
    const days = `dayofyear(make_date(${year}, 12, 31))`;
    return { looksLike: 'years with a fraction', sql: dayOfYearSql(year, `${sql} % 1 * ${days} + 1`) };
  }
  if (!part || !mostly(sample, (value) => value <= 2400)) return undefined;

  const looksLike = part === 'dayOfYear' ? 'days of the year' : 'only a part of a time';
  const year = partSql(columns, 'year');
  const hasShortYear = part === 'year' && mostly(sample, (value) => value < 100);
  const whole = timeFromParts(columns, hasShortYear ? `2000 + ${year}` : year);
  if (whole) return { looksLike, sql: whole };
  const date = columns.find(({ type }) => type === 'DATE');
  const dated = date && withTimeOfDay(columnSql(date.name), columns);
  if (dated) return { looksLike, sql: dated };
  const inThisYear = timeFromParts(columns, `${new Date().getFullYear()}`);
  return inThisYear ? { looksLike, sql: inThisYear, toFillIn: 'the right year' } : undefined;
}

function otherCount(sample: NumberSample): NumberMeaning | undefined {
  const count = OTHER_COUNTS.find(
    ({ names, from, to }) =>
      (names?.test(sample.sql) ?? true) && mostly(sample, (value) => value >= from && value < to),
  );
  return count && { looksLike: count.looksLike, sql: count.sql(sample.sql) };
}

/** A count from a start that the data does not give, such as the moment at which the logger was switched on. */
function elapsed({ sql, columns }: NumberSample): NumberMeaning {
  const { unit, interval } = elapsedUnit(sql);
  const looksLike = `${unit} since a start`;
  const moment = columns.find(({ type }) => isTimestampType(type));
  if (moment) return { looksLike, sql: columnSql(moment.name) };
  const start = `TIMESTAMP '${new Date().getFullYear()}-01-01 00:00:00'`;
  const otherUnit = unit === 'seconds' && !SECONDS_NAMES.test(sql) ? ', and to_milliseconds if that is the unit' : '';
  return { looksLike, sql: `${start} + ${interval}`, toFillIn: `the time of the start${otherUnit}` };
}

function elapsedUnit(sql: string): { unit: string; interval: string } {
  const says = (words: string): boolean =>
    new RegExp(`(^|[^a-z])(${words})([^a-z]|$)`, 'i').test(sql.replace(/([a-z])([A-Z])/g, '$1_$2'));
  if (says('ms|msecs?|milli\\w*')) return { unit: 'milliseconds', interval: `to_milliseconds(${sql})` };
  if (says('[uµ]s|usecs?|micro\\w*')) return { unit: 'microseconds', interval: `to_microseconds(${sql}::BIGINT)` };
  if (says('mins?|minutes?')) return { unit: 'minutes', interval: `to_seconds(${sql} * 60)` };
  if (says('h|hrs?|hours?')) return { unit: 'hours', interval: `to_seconds(${sql} * 3600)` };
  if (says('days?')) return { unit: 'days', interval: `to_seconds(${sql} * 86400)` };
  return { unit: 'seconds', interval: `to_seconds(${sql})` };
}
