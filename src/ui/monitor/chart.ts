import type { ChartKind } from '../../project/types.js';
import type { Result } from '../../sinks/result.js';
import { wholeRows } from '../../sinks/result.js';
import type { Database } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';
import type { ChartView } from './views.js';

const LIMITS = { series: 10, buckets: 300, bars: 30, slices: 9 };

interface ChartColumn {
  readonly name: string;
  readonly sql: string;
  readonly role: 'time' | 'label' | 'measure' | 'other';
}

function roleOf(name: string, type: string, { isKey }: { readonly isKey: boolean }): ChartColumn['role'] {
  if (/^(DATE|TIMESTAMP[\w ]*)$/.test(type)) return 'time';
  if (isKey || /^(VARCHAR|BOOLEAN|UUID)$/.test(type) || /(^|_)id$|[a-z]I[dD]$/.test(name)) return 'label';
  return /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d,]+\))$/.test(type) ? 'measure' : 'other';
}

function chartColumnsOf({ columns, stored, key }: Result): ChartColumn[] {
  return columns.map(({ name, type }, index) => ({
    name,
    sql: identifier(stored[index] ?? ''),
    role: roleOf(name, type, { isKey: key?.includes(index) ?? false }),
  }));
}

/** Lines over time for a result that has a time, and bars for one that has not, unless another kind is asked for. */
export async function chartOf(
  db: Database,
  result: Result,
  asked: ChartKind | undefined,
  measureName: string | undefined,
): Promise<ChartView> {
  const columns = chartColumnsOf(result);
  const times = columns.filter(({ role }) => role === 'time');
  const labels = columns.filter(({ role }) => role === 'label');
  const measures = columns.filter(({ role }) => role === 'measure');
  const measure = measures.find(({ name }) => name === measureName) ?? measures[0];
  const isKeyedByName = result.key !== undefined && !result.key.some((index) => columns[index]?.role === 'time');
  const time = asked === 'line' || (asked === undefined && !isKeyedByName) ? times[0] : undefined;
  const names = labels.length > 0 ? labels : times;
  const common = { measures: measures.map(({ name }) => name), measure: measure?.name ?? '' };
  if (!measure || asked === 'none' || names.length === 0) return { ...common, kind: 'none', series: [], note: '' };
  if (time) return { ...common, kind: 'line', ...(await lines(db, result, time, labels, measure)) };
  return {
    ...common,
    kind: asked === 'pie' ? 'pie' : 'bar',
    ...(await categories(db, result, names, measure, { isPie: asked === 'pie' })),
  };
}

function labelSql(labels: readonly ChartColumn[]): string {
  return `left(concat_ws(' · ', ${list(
    labels.slice(0, 2).map(({ sql }) => `coalesce(${sql}::VARCHAR, 'NULL')`),
    'NULL',
  )}), 60)`;
}

/** Thins each series to the lowest and highest point of every time bucket, so that no spike is hidden. */
async function lines(
  db: Database,
  { rows }: Result,
  time: ChartColumn,
  labels: readonly ChartColumn[],
  measure: ChartColumn,
): Promise<Pick<ChartView, 'series' | 'note'>> {
  const points = `(SELECT * FROM (SELECT ${labelSql(labels)} AS name, epoch_ms(${time.sql}::TIMESTAMPTZ)::DOUBLE AS x, ${measure.sql}::DOUBLE AS y FROM ${rows}) WHERE isfinite(y) AND x IS NOT NULL)`;
  const found = await db.rows<[string, number, number, number, number, number, number]>(`
    WITH counted AS (SELECT name, count(*) AS n, min(x) AS first, max(x) AS last FROM ${points} GROUP BY name),
    chosen AS (SELECT name, min(first) OVER () AS first, max(last) OVER () AS last, count(*) OVER () AS kinds, n FROM counted ORDER BY n DESC, name LIMIT ${LIMITS.series})
    SELECT name, arg_min(x, y), min(y), arg_max(x, y), max(y), count(*)::DOUBLE, any_value(kinds)::DOUBLE
    FROM ${points} JOIN chosen USING (name) GROUP BY name, floor((x - first) / (last - first + 1) * ${LIMITS.buckets}) ORDER BY name`);
  const series = new Map<string, { x: number; y: number }[]>();
  for (const [name, lowAt, low, highAt, high] of found) {
    series.set(name, [
      ...(series.get(name) ?? []),
      { x: lowAt, y: low },
      ...(high === low ? [] : [{ x: highAt, y: high }]),
    ]);
  }
  const kinds = found[0]?.[6] ?? 0;
  const notes = [
    kinds > LIMITS.series && `${LIMITS.series} of ${kinds.toLocaleString('en-US')} series`,
    found.some((row) => row[5] > 2) && 'thinned to lows and highs',
  ];
  return {
    series: [...series].map(([name, own]) => ({ name: name || measure.name, points: own.sort((a, b) => a.x - b.x) })),
    note: notes.filter(Boolean).join(', '),
  };
}

async function categories(
  db: Database,
  result: Result,
  labels: readonly ChartColumn[],
  measure: ChartColumn,
  { isPie }: { readonly isPie: boolean },
): Promise<Pick<ChartView, 'series' | 'note'>> {
  const y = `CASE WHEN isfinite(${measure.sql}::DOUBLE) THEN ${measure.sql}::DOUBLE END`;
  const [count, sum] = await db.row<[number, number | null]>(`SELECT count(*)::DOUBLE, sum(${y}) FROM ${result.rows}`);
  const limit = isPie ? LIMITS.slices : LIMITS.bars;
  const largestFirst = {
    ...result,
    order: [
      {
        column: result.stored[result.columns.findIndex(({ name }) => name === measure.name)] ?? '',
        direction: 'DESC NULLS LAST',
      },
    ],
  };
  const ordered = count > limit || isPie ? largestFirst : result;
  const found = await db.rows<[{ x: string; y: number | null }]>(
    `${wholeRows(ordered, { body: `{'x': ${labelSql(labels)}, 'y': ${y}}`, values: [] })} LIMIT ${limit}`,
  );
  const points = found.flatMap(([{ x, y: value }]) => (value === null ? [] : [{ x, y: value }]));
  if (isPie && count > limit)
    points.push({ x: 'all others', y: (sum ?? 0) - points.reduce((total, point) => total + point.y, 0) });
  return {
    series: [{ name: measure.name, points }],
    note: count > limit && !isPie ? `the largest ${limit} of ${count.toLocaleString('en-US')}` : '',
  };
}
