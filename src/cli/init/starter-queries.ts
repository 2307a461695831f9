import type { Key } from './find-key.js';
import type { Measure } from './find-measures.js';
import type { EventTime } from './find-time.js';

/** What the starter queries are made of. */
export interface Outline {
  /** The source, or a CTE over it that `withClause` defines. */
  readonly table: string;
  readonly withClause: string;
  readonly time: EventTime | undefined;
  readonly key: Key | undefined;
  readonly measures: readonly Measure[];
}

const DAY = 86_400;
/** Each length of window, and its seconds. */
const WINDOWS = [
  ['1 MINUTE', 60],
  ['5 MINUTES', 300],
  ['1 HOUR', 3600],
  ['1 DAY', DAY],
  ['1 WEEK', 7 * DAY],
  ['1 MONTH', 31 * DAY],
  ['1 YEAR', 366 * DAY],
] as const;
const MAX_WINDOWS = 200;

/** The queries for a source of plain text. */
export function textQueries(table: string): Record<string, string> {
  return {
    top_words: `-- The most common words.\nSELECT word, count(*) AS n\nFROM (SELECT unnest(regexp_extract_all(lower(line), '\\pL+')) AS word FROM ${table})\nGROUP BY word\nORDER BY n DESC, word\nLIMIT 20\n`,
  };
}

/** Returns queries that suit the data, by query name. */
export function starterQueries({ table, withClause, time, key, measures }: Outline): Record<string, string> {
  const keys = key ? [key.alias ? `${key.sql} AS ${key.alias}` : key.sql] : [];
  const keyName = key?.alias ?? key?.sql;
  const marks = [...new Set(measures.flatMap(({ missing }) => missing ?? []))];
  const aboutMarks =
    marks.length > 0 ? `\n-- ${marks.join(' or ')} seems to stand for "no value", so nullif leaves it out.` : '';
  const figures = (...functions: string[]): string[] => [
    ...measures.flatMap(({ sql, label }) =>
      functions.map((it) => `${it === 'avg' ? `round(avg(${sql}), 3)` : `${it}(${sql})`} AS ${it}_${label}`),
    ),
    'count(*) AS n_rows',
  ];
  const select = (items: readonly string[]): string => `${withClause}SELECT\n  ${items.join(',\n  ')}\n`;
  const newestFirst = `${key ? `PARTITION BY ${key.sql} ` : ''}ORDER BY ${time ? `${time.sql} DESC, ` : ''}_seq DESC`;
  return {
    summary: `-- Figures over all rows that have been read so far.${aboutMarks}\n${select([...keys, ...figures('avg', 'min', 'max')])}FROM ${table}\n${key ? `GROUP BY ALL\nORDER BY ${keyName}\n` : ''}`,
    ...(time && {
      over_time: `-- Figures for each span of time. A reading counts in its own span, however long it took to arrive.\n${select(['window_start', ...keys, ...figures('avg')])}FROM tumble(${table}, ${time.sql}, INTERVAL ${windowFor(time)})\nGROUP BY ALL\nORDER BY ALL\n`,
    }),
    latest: `-- The newest row${key ? ` for each ${keyName?.replace(/\s+/g, ' ')}` : ''}.\n${withClause}SELECT ${key?.alias ? `${keys.join()}, ` : ''}*\nFROM ${table}\nQUALIFY row_number() OVER (${newestFirst}) = 1\n`,
  };
}

/** The shortest window that gives neither too many windows, nor mostly empty ones. */
function windowFor({ span, distinct, isDaily }: EventTime): string {
  const step = distinct >= 3 ? span / distinct : 0;
  const shortest = Math.max(span / MAX_WINDOWS, step, isDaily ? DAY : 0);
  return WINDOWS.find(([, seconds]) => seconds >= shortest)?.[0] ?? '1 YEAR';
}
