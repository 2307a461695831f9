import type { Result } from '../../sinks/result.js';
import type { Reading } from './table-page.js';
import { epochSql, nameSql, type ViewColumn } from './view-columns.js';
import type { LineView } from './views.js';

const HOUR = 3_600_000;
const RANGES = [
  { id: '1h', ms: HOUR, words: 'hour' },
  { id: '6h', ms: 6 * HOUR, words: '6 hours' },
  { id: '24h', ms: 24 * HOUR, words: '24 hours' },
  { id: '7d', ms: 7 * 24 * HOUR, words: '7 days' },
  { id: '30d', ms: 30 * 24 * HOUR, words: '30 days' },
  { id: '1y', ms: 365 * 24 * HOUR, words: 'year' },
] as const;
const MOST_SERIES = 10;
const BUCKETS = 200;
/** The automatic range has about this many points of a series at most. */
const READABLE_POINTS = 500;

type Range = (typeof RANGES)[number];
type Point = { x: number; y: number };

export interface LineRequest {
  readonly names: readonly ViewColumn[];
  readonly time: ViewColumn;
  readonly measure: ViewColumn;
  /** The id of a range, or `all`. With anything else the range is chosen by how dense the points are. */
  readonly range: string | undefined;
}

/** Thins each series to the first, last, lowest and highest point of every time bucket, so that no spike is hidden. */
export async function lineView(
  { db, formats }: Reading,
  { rows }: Result,
  { names, time, measure, range: asked }: LineRequest,
): Promise<LineView & { note: string }> {
  const all = `(FROM (SELECT ${nameSql(names)} AS name, ${epochSql(time, formats.style.timezone)} AS x, ${measure.sql}::DOUBLE AS y
    FROM ${rows}) WHERE isfinite(y) AND x IS NOT NULL)`;
  // A range ends at the newest point that is not in the future, so that neither old data nor one wrong date empties it.
  const [first, end, longest] = await db.row<[number | null, number | null, number | null]>(`
    SELECT min(first), coalesce(max(newest), max(last)), max(n)::DOUBLE
    FROM (SELECT min(x) AS first, max(x) AS last, max(x) FILTER (x <= ${Date.now()}) AS newest, count(*) AS n FROM ${all} GROUP BY name)`);
  const spanMs = (end ?? 0) - (first ?? 0);
  const range = chooseRange(asked, spanMs, longest ?? 0);
  const isCut = range !== undefined && range.ms < spanMs;

  const found = await db.rows<[string, Point[], number, number]>(`
    WITH points AS NOT MATERIALIZED (FROM ${all} ${isCut ? `WHERE x >= ${(end ?? 0) - range.ms}` : ''}),
    counted AS (SELECT name, count(*) AS n, min(x) AS first, max(x) AS last FROM points GROUP BY name),
    chosen AS (
      SELECT name, n, first, last, count(*) OVER () AS kinds FROM counted ORDER BY n DESC, name LIMIT ${MOST_SERIES})
    SELECT name, [
        {x: min(x), y: arg_min(y, x)}, {x: arg_min(x, y), y: min(y)}, {x: arg_max(x, y), y: max(y)}, {x: max(x), y: arg_max(y, x)}
      ], count(*)::DOUBLE, any_value(kinds)::DOUBLE
    FROM points JOIN chosen USING (name)
    GROUP BY name, if(n <= ${4 * BUCKETS}, x, floor((x - first) / (last - first + 1) * ${BUCKETS})) ORDER BY name`);

  const series = new Map<string, Point[]>();
  let isThinned = false;
  for (const [name, corners, count] of found) {
    const distinct = corners.filter((a, index) => corners.findIndex((b) => a.x === b.x && a.y === b.y) === index);
    isThinned ||= count > Math.max(distinct.length, 4);
    if (!series.has(name)) series.set(name, []);
    series.get(name)?.push(...distinct);
  }
  const kinds = found[0]?.[3] ?? 0;
  const notes = [
    isCut && `the last ${range.words} of the data`,
    kinds > MOST_SERIES && `${MOST_SERIES} of ${kinds.toLocaleString('en-US')} series`,
    isThinned && 'thinned to lows and highs',
  ];
  return {
    kind: 'line',
    series: [...series].map(([name, points]) => ({
      name: names.length > 0 ? name : measure.name,
      points: points.sort((a, b) => a.x - b.x),
    })),
    isDaily: time.type === 'DATE',
    note: notes.filter(Boolean).join(' · '),
  };
}

/** Undefined stands for all of the data. */
function chooseRange(asked: string | undefined, spanMs: number, points: number): Range | undefined {
  const named = RANGES.find(({ id }) => id === asked);
  if (named || asked === 'all' || points <= READABLE_POINTS) return named;
  return RANGES.findLast(({ ms }) => ms <= (spanMs / points) * READABLE_POINTS) ?? RANGES[0];
}
