import type { QuerySettings } from '../../project/types.js';
import { firstRows, type Result, wholeRows } from '../../sinks/result.js';
import { ageColumnOf, categoryColumnsOf, chooseMeasure, chooseView, MOST, measuresOf } from './choose-view.js';
import { lineView } from './line-view.js';
import { type Profile, profileOf } from './profile.js';
import { cellsOf, type Reading, type TableRequest, tablePage, withNumber } from './table-page.js';
import { columnViews, epochSql, nameSql, type ViewColumn } from './view-columns.js';
import type { CategoryView, ResultView, Sort, TilesView } from './views.js';

const MOST_TILES = 200;
const MOST_SLICES = 9;
const STALE_MS = 15 * 60_000;

export type ChartSettings = Pick<QuerySettings, 'chart' | 'staleMs'>;

/** What the user has picked on the page. */
export interface ViewRequest extends TableRequest {
  readonly measure: string | undefined;
  readonly range: string | undefined;
}

/** Chooses the view of a result, and reads what it shows. */
export async function resultView(
  reading: Reading,
  result: Result,
  { chart, staleMs = STALE_MS }: ChartSettings,
  request: ViewRequest,
): Promise<ResultView> {
  const profile = await profileOf(reading.db, result);
  const { names, time } = profile;
  const kind = chooseView(profile, chart);
  const measure = chooseMeasure(profile, kind, request.measure);
  const choice = { measures: measuresOf(profile).map(({ name }) => name), measure: measure?.name ?? '' };
  const noChoice = { measures: [], measure: '' };

  if (kind === 'tiles' || kind === 'numbers') {
    const tiles = await tilesOf(reading, result, profile, measure);
    const note = profile.rows > MOST_TILES ? `the first ${MOST_TILES} of ${counted(profile.rows)}` : '';
    return { kind, ...tiles, staleMs, note, ...(kind === 'tiles' ? choice : noChoice) };
  }
  if (kind === 'line' && time && measure)
    return { ...choice, ...(await lineView(reading, result, { names, time, measure, range: request.range })) };
  if ((kind === 'bar' || kind === 'pie') && measure)
    return { ...choice, ...(await categoriesOf(reading, result, profile, measure, kind)) };
  const page = await tablePage(reading, result, { ...request, sort: request.sort ?? newestFirst(result, profile) });
  return { kind: 'table', ...page, ...noChoice, note: '' };
}

function counted(rows: number): string {
  return rows.toLocaleString('en-US');
}

/** A view has room for only a few rows, and of a log of events the latest ones matter most. */
function newestFirst({ order }: Result, { orderedBy, time, hasKey }: Profile): Sort | undefined {
  if (orderedBy?.role === 'time') return { column: orderedBy.name, isDescending: true };
  const isLog = order.length === 0 && time !== undefined && (time.isKey || !hasKey);
  return isLog ? { column: time.name, isDescending: true } : undefined;
}

async function tilesOf(
  reading: Reading,
  result: Result,
  profile: Profile,
  measure: ViewColumn | undefined,
): Promise<Omit<TilesView, 'kind' | 'staleMs'>> {
  const { columns } = profile;
  const age = ageColumnOf(profile);
  const names = categoryColumnsOf(profile).filter((column) => column !== age);
  const value = measure ?? columns.find((column) => column !== age && !names.includes(column)) ?? age ?? columns[0];
  // Without an ORDER BY, tiles would change places whenever a value changes.
  const byName = names.map(({ index }) => ({ column: result.stored[index] ?? '', direction: 'ASC' }));
  const shown = firstRows({ ...result, order: [...result.order, ...byName] }, MOST_TILES);
  const at = age ? epochSql(age, reading.formats.style.timezone) : 'NULL';
  const rows = (await cellsOf(reading, withNumber(shown, '__at', at))).map((cells) => ({
    cells: cells.slice(0, -1),
    at: cells.at(-1) === null ? null : Number(cells.at(-1)),
  }));
  const nameColumns = names.map(({ index }) => index);
  return {
    columns: columnViews(columns),
    rows,
    nameColumns,
    valueColumn: value?.index ?? 0,
    timeColumn: age?.index,
  };
}

async function categoriesOf(
  { db, formats }: Reading,
  result: Result,
  profile: Profile,
  measure: ViewColumn,
  kind: CategoryView['kind'],
): Promise<CategoryView & { note: string }> {
  const value = `CASE WHEN isfinite(${measure.sql}::DOUBLE) THEN ${measure.sql}::DOUBLE END`;
  const limit = kind === 'pie' ? MOST_SLICES : MOST.bars;
  const isCut = profile.rows > limit;
  const keepsOrder = kind === 'bar' && (profile.orderedBy === measure || (!isCut && result.order.length > 0));
  const largestFirst = [{ column: result.stored[measure.index] ?? '', direction: 'DESC NULLS LAST' }];
  const shown = firstRows({ ...result, order: keepsOrder ? result.order : largestFirst }, limit);
  const body = `{name: ${nameSql(categoryColumnsOf(profile))}, value: ${value}}`;
  const found = await db.rows<[{ name: string; value: number | null }]>(wholeRows(shown, { body, values: [] }));
  const categories = found.map(([category]) => category);
  if (kind === 'bar') {
    const note = isCut ? `the ${keepsOrder ? 'first' : 'largest'} ${limit} of ${counted(profile.rows)}` : '';
    return { kind, categories, note };
  }

  const [sum, lowest] = await db.row<[number | null, number | null]>(
    `SELECT sum(${value}), min(${value}) FROM ${result.rows}`,
  );
  // A negative value is no share of a whole.
  if ((lowest ?? 0) < 0) return categoriesOf({ db, formats }, result, profile, measure, 'bar');
  const others = (sum ?? 0) - categories.reduce((total, it) => total + (it.value ?? 0), 0);
  return { kind, categories: isCut ? [...categories, { name: 'all others', value: others }] : categories, note: '' };
}
