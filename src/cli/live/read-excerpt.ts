import type { Formats } from '../../sinks/formats.js';
import { type Cell, roundRows } from '../../sinks/readable.js';
import type { Result } from '../../sinks/result.js';
import { POSITION } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { rowIdSql } from './row-changes.js';
import type { RowOrder } from './row-order.js';

/** No terminal shows more of a value, and measuring a long text is slow. */
const LONGEST_CELL = 400;

export interface ExcerptRow {
  readonly id: string;
  /** Its place in the order in which the rows are shown. */
  readonly place: number;
  readonly cells: readonly Cell[];
}

/** As many rows of a result as a screen can show. Those that most deserve a place come first. */
export interface Excerpt {
  readonly kind: RowOrder['kind'];
  readonly names: readonly string[];
  readonly numeric: readonly boolean[];
  readonly rows: readonly ExcerptRow[];
  readonly total: number;
}

export interface ExcerptRequest {
  readonly result: Result;
  readonly order: RowOrder;
  readonly limit: number;
  /** For the rows that have changed lately, the number of the batch that did it, by the row's id. */
  readonly changedIn: ReadonlyMap<string, number>;
}

/** A connection of the screen's own, and formats that write times in the project's zone. */
export interface Reader {
  readonly db: Database;
  readonly formats: Formats;
}

/** DuckDB picks the rows first, and turns only those into text. */
export async function readExcerpt({ db, formats }: Reader, request: ExcerptRequest): Promise<Excerpt> {
  const { result, order, limit, changedIn } = request;
  const recent = order.kind === 'changed' ? [...changedIn.keys()] : [];
  const isRecent = `__id IN (SELECT unnest([${recent.map((id) => `'${id}'`)}]::UBIGINT[]))`;
  const choice = recent.length > 0 ? `__recent DESC, ${order.choice}` : order.choice;
  const candidates = `SELECT *, ${rowIdSql(result)} AS __id ${recent.length > 0 ? `, ${isRecent} AS __recent` : ''} FROM ${result.rows}`;
  const numbered = `
    SELECT *, row_number() OVER (ORDER BY ${order.display}) AS __place, row_number() OVER (ORDER BY ${choice}, ${POSITION}) AS __choice
    FROM (FROM (${candidates}) ORDER BY ${choice} LIMIT ${limit})`;
  const select = await formats.whole(
    {
      ...result,
      columns: [{ name: 'id', type: 'UBIGINT' }, { name: 'place', type: 'BIGINT' }, ...result.columns],
      stored: ['__id', '__place', ...result.stored],
      rows: `(${numbered})`,
      order: [{ column: '__choice', direction: 'ASC' }],
    },
    'cells',
  );
  const lines = (await db.rows<[string]>(select)).map(([line]) => JSON.parse(line) as [string, string, ...Cell[]]);
  const rows = lines.map(([id, place, ...exact]) => {
    const [cells = []] = roundRows(result.columns, [exact.map(shorten)]);
    return { id, place: Number(place), cells };
  });
  if (order.kind === 'changed') rows.sort((a, b) => (changedIn.get(b.id) ?? 0) - (changedIn.get(a.id) ?? 0));
  return {
    kind: order.kind,
    names: result.columns.map(({ name }) => name),
    numeric: await formats.numericColumns(result),
    rows,
    total: rows.length < limit ? rows.length : Math.max(limit, await db.count(result.rows)),
  };
}

function shorten(cell: Cell): Cell {
  return cell && cell.length > LONGEST_CELL ? `${cell.slice(0, LONGEST_CELL)}…` : cell;
}
