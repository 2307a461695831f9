// Puts a time together from the columns in which a logger has spread it, such as Date and Time, or Year, Month and Day.

import { type Column, identifier } from './text.js';

const PART_NAMES = {
  year: /^(year|yr|yy|yyyy|jahr|a[nñ]o|ann[eé]e)$/i,
  month: /^(month|mon|mo|mm|monat|mes|mois)$/i,
  day: /^(day|dy|dd|tag|d[ií]a|jour)$/i,
  dayOfYear: /^(doy|[jy]day|day_?of_?(the_?)?year|julian(_?day)?|day_?(no|num|number))$/i,
  hour: /^(hour|hr|hh|stunde|hora|heure)$/i,
  minute: /^(minute|min|mi|mn|mm_1|minuto)$/i,
  second: /^(second|sec|ss|sekunde)$/i,
  hourAndMinute: /^(hhmm|hour_?min(ute)?|hrmn)$/i,
} as const;

export type TimePart = keyof typeof PART_NAMES;

/** The words that cannot name a column without quotes, among those that a logger is likely to use. */
const NEEDS_QUOTES = /^(at|end|from|to|when|on|in|order|group|offset|table|column|limit|window|default|desc|asc)$/i;

export function isNumberType(type: string): boolean {
  return /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d, ]+\))$/.test(type);
}

export function isTimestampType(type: string): boolean {
  return /^TIMESTAMP[\w ]*$/.test(type);
}

/** A column's name as a person would write it in SQL. */
export function columnSql(name: string): string {
  return /^[a-z_]\w*$/i.test(name) && !NEEDS_QUOTES.test(name) ? name : identifier(name);
}

/** The part of a time that a column's name stands for. A remark in brackets is ignored, as in `Hour (UTC)`. */
export function timePartOf(name: string): TimePart | undefined {
  const bare = name
    .replace(/[([].*$/, '')
    .replace(/^[#\s]+|\s+$/g, '')
    .replaceAll(' ', '_');
  return (Object.keys(PART_NAMES) as TimePart[]).find((part) => PART_NAMES[part].test(bare));
}

/** SQL for the column that holds a part of the time, if there is one. A part that is written as 06 is text. */
export function partSql(columns: readonly Column[], part: TimePart): string | undefined {
  const column = columns.find(
    ({ name, type }) => (isNumberType(type) || type === 'VARCHAR') && timePartOf(name) === part,
  );
  if (!column) return undefined;
  const mayHaveFraction = part === 'second' || part === 'dayOfYear';
  const fits = /INT/.test(column.type) || (mayHaveFraction && column.type !== 'VARCHAR');
  if (fits) return columnSql(column.name);
  return `${columnSql(column.name)}::${mayHaveFraction ? 'DOUBLE' : 'BIGINT'}`;
}

/** The terms that add the time of day to a date, such as ` + Time` or ` + to_hours(hour)`. Empty if there is none. */
export function timeOfDaySql(columns: readonly Column[]): string {
  const clock = columns.find(({ type }) => type === 'TIME');
  if (clock) return ` + ${columnSql(clock.name)}`;
  const both = partSql(columns, 'hourAndMinute');
  if (both) return ` + to_hours(${both} // 100) + to_minutes(${both} % 100)`;
  const hour = partSql(columns, 'hour');
  if (!hour) return '';
  const minute = partSql(columns, 'minute');
  if (!minute) return ` + to_hours(${hour})`;
  const second = partSql(columns, 'second');
  return ` + to_hours(${hour}) + to_minutes(${minute})${second ? ` + to_seconds(${second})` : ''}`;
}

/** SQL for the time that day number `day` of `year` stands for, where 1 is the first of January and 1.5 is its noon. */
export function dayOfYearSql(year: string, day: string): string {
  return `make_date(${year}, 1, 1) + to_seconds(round((${day} - 1) * 86400))`;
}

/** SQL for the time that the columns for year, month, day and so on give together. Undefined if they give no month. */
export function timeFromParts(columns: readonly Column[], year = partSql(columns, 'year')): string | undefined {
  if (!year) return undefined;
  const month = partSql(columns, 'month');
  const day = partSql(columns, 'day');
  if (month && day) return `make_date(${year}, ${month}, ${day})${timeOfDaySql(columns)}`;
  const dayOfYear = partSql(columns, 'dayOfYear') ?? day;
  if (dayOfYear)
    return (
      withTimeOfDay(`make_date(${year}, 1, 1) + floor(${dayOfYear} - 1)::INTEGER`, columns) ??
      dayOfYearSql(year, dayOfYear)
    );
  return month && `make_date(${year}, ${month}, 1)`;
}

/** Adds the time of day in `columns` to the SQL for a DATE. Undefined if they have none. */
export function withTimeOfDay(date: string, columns: readonly Column[]): string | undefined {
  const timeOfDay = timeOfDaySql(columns);
  return timeOfDay ? date + timeOfDay : undefined;
}
