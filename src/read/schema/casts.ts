// Types that we do not parse ourselves, such as DECIMAL or a time with a declared format, are read by DuckDB's casts.

import type { Database } from '../../store/database.js';
import { literal } from '../../store/quote.js';
import type { Shape } from './shapes.js';

type Cast = Shape & { kind: 'cast' };

/** SQL that reads the text `value` as a declared type: NULL if it does not fit, or would be rounded. */
export function castSql({ type, format }: Cast, value: string): string {
  if (format) return `TRY_CAST(try_strptime(${value}, ${literal(format)}) AS ${type})`;
  const cast = `TRY_CAST(${value} AS ${type})`;
  // DuckDB would round 1.25 into a DECIMAL(3,1) in silence, so the digits after the point are checked first.
  const scale = /^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1] ?? (/INT(EGER)?$/.test(type) ? '0' : undefined);
  if (scale !== undefined)
    return `CASE WHEN regexp_full_match(${value}, '[+-]?\\d*(\\.\\d{0,${scale}}0*)?') THEN ${cast} END`;
  if (type.startsWith('MAP(')) return mapSql(type, value);
  // A plain cast would drop an offset.
  return type.startsWith('TIMESTAMP_') ? `TRY_CAST(TRY_CAST(${value} AS TIMESTAMPTZ)::TIMESTAMP AS ${type})` : cast;
}

/** A map is written as a JSON object, or as DuckDB prints it. Whole numbers and decimals in it must not be rounded. */
function mapSql(type: string, value: string): string {
  const map = `TRY(CAST(${value}::JSON AS ${type}))`;
  const numbersOf = (json: string): string => `TRY_CAST(${json} AS MAP(VARCHAR, DOUBLE))`;
  const isExact = /INT|DECIMAL/.test(type)
    ? `${numbersOf(`to_json(${map})`)} IS NOT DISTINCT FROM ${numbersOf(`${value}::JSON`)}`
    : 'true';
  return `CASE WHEN NOT json_valid(${value}) THEN TRY_CAST(${value} AS ${type}) WHEN ${isExact} THEN ${map} END`;
}

/** Maps each value that fits the type to DuckDB's own spelling of it. Values that do not fit are left out. */
export async function castValues(db: Database, shape: Cast, values: ReadonlySet<string>): Promise<Map<string, string>> {
  if (values.size === 0) return new Map();
  const rows = await db.rows<[string, string]>(
    `SELECT * FROM (SELECT text, (${castSql(shape, 'text')})::VARCHAR AS typed FROM (SELECT unnest(from_json($1, '["VARCHAR"]')) AS text))
     WHERE typed IS NOT NULL`,
    [JSON.stringify([...values].filter((text) => !/\p{Surrogate}/u.test(text)))],
  );
  return new Map(rows);
}
