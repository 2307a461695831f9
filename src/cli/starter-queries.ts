import type { ColumnProfile, Profile } from './profile.js';

const KEY_NAMES = /sensor|device|station|room|model|host|machine|meter|location|customer|user|name/i;
const TIME_NAMES = /time|date|^ts$|^t$|_at$|epoch/i;
const COUNTER_NAMES =
  /^(#|no|nr|row_name|index|year|month|day|hour|minute|second|lat|lon|lng|latitude|longitude|channel)$|(^|_)id$|[a-z]I[dD]$/i;
const WINDOWS = [
  ['1 MINUTE', 60],
  ['5 MINUTES', 300],
  ['1 HOUR', 3600],
  ['1 DAY', 86_400],
  ['1 WEEK', 604_800],
  ['1 MONTH', Infinity],
] as const;
const MAX_WINDOWS = 200;
const MAX_MEASURES = 3;

/**
 * Finds the event time. Returns its SQL, the seconds from the first row to the last, and the number columns that must
 * not be taken for measures because they hold it.
 */
function findTime(
  { columns }: Profile,
  quote: (name: string) => string,
): { sql: string; span: number; names: string[] } | undefined {
  const ofType = (pattern: RegExp): ColumnProfile[] =>
    columns.filter(({ type }) => pattern.test(type)).sort((a, b) => b.filled - a.filled);
  const span = ({ min, max }: ColumnProfile): number => (max ?? 0) - (min ?? 0);
  const moment = ofType(/^TIMESTAMP[\w ]*$/)[0] ?? ofType(/^DATE$/)[0];
  const clock = ofType(/^TIME$/)[0];
  if (moment?.type === 'DATE' && clock)
    return { sql: `${quote(moment.name)} + ${quote(clock.name)}`, span: span(moment), names: [] };
  if (moment)
    return {
      sql: quote(moment.name),
      span: moment.type === 'DATE' ? Math.max(span(moment), 3600 * MAX_WINDOWS + 1) : span(moment),
      names: [],
    };
  const epoch = ofType(/^(BIGINT|DOUBLE)$/).find(({ name, min }) => TIME_NAMES.test(name) && (min ?? 0) > 1e8);
  if (epoch)
    return {
      sql: quote(epoch.name),
      span: span(epoch) / 1000 ** Math.max(0, Math.round((Math.log10(epoch.max ?? 1) - 9) / 3)),
      names: [epoch.name],
    };
  const parts = ['year', 'month', 'day', 'hour'].map((part) =>
    columns.find(({ name, type }) => name.toLowerCase() === part && type === 'BIGINT'),
  );
  const [year, month, day] = parts;
  if (!year || !month || !day) return undefined;
  const sql = `make_timestamp(${parts.map((part) => (part ? quote(part.name) : '0')).join(', ')}, 0, 0)`;
  return { sql, span: span(year) * 31_536_000 + span(month) * 2_592_000 + span(day) * 86_400, names: [] };
}

/** Finds a column to group by: one with a few values that each occur often. */
function findKey({ columns, rows, files }: Profile): string | undefined {
  const groups = columns.filter(({ name, type, distinct, filled }) => {
    const isName = type === 'VARCHAR' || (type === 'BIGINT' && /(^|_)id$|[a-z]I[dD]$/.test(name));
    return (
      isName &&
      filled * 2 > rows &&
      ((distinct * 2 <= rows && distinct > 1) || (KEY_NAMES.test(name) && (distinct > 1 || files < 2)))
    );
  });
  const best = groups.find(({ name }) => KEY_NAMES.test(name)) ?? groups.sort((a, b) => a.distinct - b.distinct)[0];
  return best?.name ?? (files > 1 && files <= 20 ? '_file' : undefined);
}

/** Returns queries that suit the profiled data, by query name. */
export function starterQueries(profile: Profile): Record<string, string> {
  const quote = (name: string): string =>
    /^[a-z_]\w*$/i.test(name) && !profile.keywords.has(name.toLowerCase()) ? name : `"${name.replaceAll('"', '""')}"`;
  if (profile.columns.length === 1 && profile.columns[0]?.name === 'line') {
    return {
      top_words: `-- The most common words.\nSELECT word, count(*) AS n\nFROM (SELECT unnest(regexp_extract_all(lower(line), '\\pL+')) AS word FROM events)\nGROUP BY word\nORDER BY n DESC, word\nLIMIT 20\n`,
    };
  }
  const time = findTime(profile, quote);
  const keyName = findKey(profile);
  const key = keyName === undefined ? [] : [quote(keyName)];
  const measures = profile.columns
    .filter(
      ({ name, type }) =>
        /^(BIGINT|DOUBLE)$/.test(type) && name !== keyName && !COUNTER_NAMES.test(name) && !time?.names.includes(name),
    )
    .sort((a, b) => Number(b.type === 'DOUBLE') - Number(a.type === 'DOUBLE'))
    .slice(0, MAX_MEASURES);
  const figures = (...functions: string[]): string[] => [
    ...measures.flatMap(({ name }, index) => {
      const plain = plainName(name);
      const label =
        measures.filter((it) => plainName(it.name) === plain).length > 1 || !plain ? `${plain}${index + 1}` : plain;
      return functions.map(
        (it) => `${it === 'avg' ? `round(avg(${quote(name)}), 3)` : `${it}(${quote(name)})`} AS ${it}_${label}`,
      );
    }),
    'count(*) AS n_rows',
  ];
  const select = (items: readonly string[]): string => `SELECT\n  ${items.join(',\n  ')}\n`;
  const queries = {
    summary: `-- Running figures over everything so far.\n${select([...key, ...figures('avg', 'min', 'max')])}FROM events\n${key.map((it) => `GROUP BY ${it}\nORDER BY ${it}\n`).join('')}`,
  };
  if (!time) return queries;
  const [size] = WINDOWS.find(([, seconds]) => time.span / seconds <= MAX_WINDOWS) ?? WINDOWS[0];
  const order = key.map((it) => `PARTITION BY ${it} `).join('');
  return {
    ...queries,
    over_time: `-- The same by window. A late row corrects its window.\n${select(['window_start', ...key, ...figures('avg')])}FROM tumble(events, ${time.sql}, INTERVAL ${size})\nGROUP BY ALL\nORDER BY ALL\n`,
    latest: `-- The newest row${key.map((it) => ` for each ${it}`).join('')}.\nSELECT ${keyName === '_file' ? '_file, ' : ''}*\nFROM events\nQUALIFY row_number() OVER (${order}ORDER BY ${time.sql} DESC, _seq DESC) = 1\n`,
  };
}

function plainName(name: string): string {
  return name
    .toLowerCase()
    .replace(/\(.{12,}/, '')
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '')
    .slice(0, 24);
}
