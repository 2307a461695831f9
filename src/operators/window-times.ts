import { type Bound, GRID_START, type LateRowFilter } from '../plan/steps.js';
import { identifier } from '../sql/text.js';
import type { Database } from '../store/database.js';
import { varying } from '../store/statement-cache.js';

/** SQL for a time, of the type that the window macros use in the project's time zone, from SQL for microseconds. */
export function timeFrom(microsSql: string): string {
  return `freshet_time(timezone('UTC', make_timestamp(${microsSql})))`;
}

export function timeLiteral(micros: number): string {
  return timeFrom(varying(micros));
}

/** SQL for the end of the window that a bound belongs to. */
export function endSql({ column, side }: Bound, filter: LateRowFilter | undefined): string {
  if (side === 'end') return identifier(column);
  const lengths = filter?.shape.kind === 'fixed' ? filter.shape.lengthsSql : '';
  return `freshet_end(freshet_to_grid(${identifier(column)}, ${lengths}), ${lengths})`;
}

/**
 * A query for `rows` with one more column, `output`: the first start or the last end of the windows that could hold
 * the time `microsSql`. Both are in microseconds.
 */
export function withWindowEdge(
  { shape, time }: LateRowFilter,
  rows: string,
  { microsSql, side, output }: { readonly microsSql: string; readonly side: Bound['side']; readonly output: string },
): string {
  const at = timeFrom(microsSql);
  if (shape.kind === 'session')
    return `SELECT *, epoch_us(${at} ${side === 'start' ? '-' : '+'} ${shape.gapSql}) AS ${output} FROM ${rows}`;
  const { hop } = shape;
  const edge = side === 'start' ? `min(${hop.startSql})` : `max(${hop.endSql})`;
  // Sliding windows can leave gaps, and a time that falls in one is its own edge.
  return `SELECT * EXCLUDE (${identifier(time)}, ${GRID_START}),
      epoch_us(coalesce(${edge} FILTER (${hop.holdsSql}), min(${identifier(time)}))) AS ${output}
    FROM (SELECT *, ${hop.candidatesSql} AS ${GRID_START} FROM (SELECT *, ${at} AS ${identifier(time)} FROM ${rows}))
    GROUP BY ALL`;
}

/** The first start and the last end of the windows that could hold a time. */
export async function windowsAt(
  db: Database,
  { shape, time }: LateRowFilter,
  micros: number,
): Promise<[start: number, end: number]> {
  const at = timeLiteral(micros);
  if (shape.kind === 'session')
    return db.row(`SELECT epoch_us(${at} - ${shape.gapSql})::DOUBLE, epoch_us(${at} + ${shape.gapSql})::DOUBLE`);
  const { hop } = shape;
  return db.row(`SELECT epoch_us(min(${hop.startSql}))::DOUBLE, epoch_us(max(${hop.endSql}))::DOUBLE
      FROM (SELECT *, ${hop.candidatesSql} AS ${GRID_START} FROM (SELECT ${at} AS ${identifier(time)})) WHERE ${hop.holdsSql}`);
}
