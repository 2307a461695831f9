import type { Column, Database } from '../store/database.js';
import { identifier, list } from '../store/quote.js';

/** A sum of floats depends on the order of its terms, so floats count as equal within this relative difference. */
const TOLERANCE = 1e-9;

export interface Difference {
  readonly count: number;
  /** For each side, an example of a row that the other side lacks. */
  readonly kept: string | null;
  readonly recomputed: string | null;
}

/** Compares two relations as bags of rows. */
export async function compareRows(
  db: Database,
  columns: readonly Column[],
  kept: string,
  recomputed: string,
): Promise<Difference> {
  const isFloat = ({ type }: Column): boolean => type === 'DOUBLE' || type === 'FLOAT';
  const names = columns.map((_, index) => `c${index}`);
  // Floats inside lists and structs are compared to the seven digits of a FLOAT.
  const values = columns.map((column, index) =>
    isFloat(column) ? `c${index}` : `TRY_CAST(c${index} AS ${column.type.replace(/(?<=^|[ (])DOUBLE\b/g, 'FLOAT')})`,
  );
  const exact = columns.flatMap((column, index) => (isFloat(column) ? [] : [`c${index}`]));
  const floats = names.filter((name) => !exact.includes(name));
  const side = (rows: string, weight: number): string =>
    `SELECT ${list(
      values.map((value, index) => `${value} AS c${index}`),
      `${weight} AS weight`,
    )} FROM ${rows} AS given(${list(names)})`;
  const agrees = floats.map(
    (name) =>
      `(a.${name} IS NOT DISTINCT FROM b.${name} OR abs(a.${name} - b.${name}) <= ${TOLERANCE} * greatest(abs(a.${name}), abs(b.${name}), 1e-3) AND isfinite(a.${name} - b.${name}))`,
  );
  const shown = (alias: string): string =>
    `any_value(CASE WHEN ${alias}.net IS NOT NULL THEN struct_pack(${list(columns.map(({ name }, index) => `${identifier(name)} := ${alias}.c${index}`))})::VARCHAR END)`;
  const order = [...floats.map((name) => `TRY_CAST(${name} AS FLOAT)`), ...floats];
  // Rows that are exactly equal cancel out. The rest are paired in sorted order, and each pair is
  // checked against the tolerance.
  const [count, keptRow, recomputedRow] = await db.row<[number, string | null, string | null]>(`
    WITH unmatched AS MATERIALIZED (
      SELECT *, row_number() OVER (PARTITION BY ${list('net > 0', exact)} ${order.length > 0 ? `ORDER BY ${list(order)}` : ''}) AS copy FROM (
        SELECT *, unnest(range(abs(net))) FROM (
          SELECT ${list(names)}, sum(weight)::BIGINT AS net FROM (${side(kept, 1)} UNION ALL ${side(recomputed, -1)}) GROUP BY ALL HAVING net <> 0)))
    SELECT count(*)::DOUBLE, ${shown('a')}, ${shown('b')}
    FROM (FROM unmatched WHERE net > 0) a FULL JOIN (FROM unmatched WHERE net < 0) b
      ON ${['a.copy = b.copy', ...exact.map((name) => `a.${name} IS NOT DISTINCT FROM b.${name}`)].join(' AND ')}
    WHERE (${['a.copy = b.copy', ...agrees].join(' AND ')}) IS NOT TRUE`);
  return { count, kept: keptRow, recomputed: recomputedRow };
}
