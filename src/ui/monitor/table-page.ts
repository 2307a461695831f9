import type { Formats } from '../../sinks/formats.js';
import { firstRows, type Result } from '../../sinks/result.js';
import { POSITION } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { identifier } from '../../store/quote.js';
import { FilterError, parseFilter } from './row-filter.js';
import { columnViews, viewColumnsOf } from './view-columns.js';
import type { Cells, Sort, TablePage } from './views.js';

const CELL_LENGTH = 500;

/** A connection, and the formats that go with it. */
export interface Reading {
  readonly db: Database;
  readonly formats: Formats;
}

export interface TableRequest {
  /** An offset past the end gives the last page. */
  readonly offset: number;
  readonly limit: number;
  readonly sort: Sort | undefined;
  readonly filter: string;
}

/** Filters and sorts a whole result, and gives one page of it. */
export async function tablePage(reading: Reading, result: Result, request: TableRequest): Promise<TablePage> {
  const { db } = reading;
  const { limit, filter } = request;
  const columns = viewColumnsOf(result);
  const sortColumn = result.stored[columns.findIndex(({ name }) => name === request.sort?.column)];
  const sort = sortColumn === undefined ? undefined : request.sort;
  const total = await db.count(result.rows);
  const common = { columns: columnViews(columns), total, sort };
  try {
    const { where, parameters } = parseFilter(filter, columns);
    const rows = `(FROM ${result.rows} WHERE ${where})`;
    const [matching] =
      where === 'true' ? [total] : await db.row<[number]>(`SELECT count(*)::DOUBLE FROM ${rows}`, parameters);
    const offset = Math.min(request.offset, Math.max(0, Math.ceil(matching / limit) - 1) * limit);
    const direction = `${sort?.isDescending ? 'DESC' : 'ASC'} NULLS LAST`;
    const order = sortColumn === undefined ? result.order : [{ column: sortColumn, direction }, ...result.order];
    // Rows that come from one input row, as through `unnest`, share a position. Left tied, they would repeat across pages.
    const tieBreakers = [POSITION, ...result.stored].map((column) => ({ column, direction: 'ASC' }));
    const page = firstRows({ ...result, rows, order: [...order, ...tieBreakers] }, limit, offset);
    return { ...common, rows: await cellsOf(reading, page, parameters), offset, matching };
  } catch (error) {
    if (!(error instanceof FilterError)) throw error;
    return { ...common, rows: [], offset: 0, matching: 0, problem: error.message };
  }
}

/** The text of all rows, with times in the project's zone. */
export async function cellsOf({ db, formats }: Reading, result: Result, parameters?: string[]): Promise<Cells[]> {
  const select = await formats.withDialect({ times: 'local' }).whole(result, 'cells');
  const cut = (cell: string | null): string | null =>
    cell && cell.length > CELL_LENGTH ? `${cell.slice(0, CELL_LENGTH)}…` : cell;
  return (await db.rows<[string]>(select, parameters)).map(([line]) => (JSON.parse(line) as Cells).map(cut));
}

/** Gives a result one more column at its end, a DOUBLE that `sql` computes. */
export function withNumber(result: Result, name: string, sql: string): Result {
  return {
    ...result,
    columns: [...result.columns, { name, type: 'DOUBLE' }],
    stored: [...result.stored, name],
    rows: `(SELECT *, (${sql})::DOUBLE AS ${identifier(name)} FROM ${result.rows})`,
  };
}
