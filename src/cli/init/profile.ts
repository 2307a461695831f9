import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { type Column, identifier, list } from '../../sql/text.js';
import { isNumberType, timePartOf } from '../../sql/time-parts.js';
import type { Database } from '../../store/database.js';

const FIRST_VALUES = 1000;

/** A column, or a field nested in one, with figures of its values. */
export interface Field extends Column {
  /** The names that lead to it, such as `env` and `temp`. Its `name` is the last of them. */
  readonly path: readonly string[];
  /** How a query names it, such as `env.temp`. */
  readonly sql: string;
  /** The number of values that are not NULL. */
  readonly filled: number;
  readonly distinct: number;
  /** The two lowest values of a number, its highest, and its first values in order of arrival. */
  readonly lowest: readonly number[];
  readonly highest: number | null;
  readonly values: readonly number[];
}

/** The first rows of a source, for as long as the engine that has read them is open. */
export interface Profile {
  readonly db: Database;
  /** SQL for the rows, with the hidden columns. */
  readonly from: string;
  readonly rows: number;
  readonly fields: readonly Field[];
  /** The paths of the lists whose items are objects. */
  readonly lists: readonly (readonly string[])[];
  /** Writes a name in SQL, with quotes only where they are needed. */
  quote(name: string): string;
}

/** Describes the columns called `names` in the rows of `from`. */
export async function profileOf(db: Database, from: string, names: readonly string[]): Promise<Profile> {
  const quote = await quoter(db);
  const types = await db.typesOf(`SELECT ${list(names.map(identifier))} FROM ${from}`);
  const leaves = types.flatMap((type, index) => leavesOf([names[index] ?? ''], type));
  const fields: Field[] = [];
  for (const { path, type } of leaves) {
    const sql = path.map(quote).join('.');
    const typeName = type.toString();
    const name = path.at(-1) ?? '';
    // A month or an hour that is written as 06 is text.
    const isNumber = isNumberType(typeName) || (typeName === 'VARCHAR' && timePartOf(name) !== undefined);
    const number = isNumber ? `TRY_CAST(${sql} AS DOUBLE)` : 'NULL::DOUBLE';
    const numbers = `(SELECT ${number} AS v, _seq FROM ${from} WHERE isfinite(${number}))`;
    const [filled, distinct, lowest, highest, values] = await db.row<
      [number, number, number[] | null, number | null, number[] | null]
    >(`
      FROM (SELECT count(${sql})::DOUBLE, count(DISTINCT ${sql})::DOUBLE FROM ${from}),
        (SELECT min(DISTINCT v, 2), max(v), arg_min(v, _seq, ${FIRST_VALUES}) FROM ${numbers})`);
    fields.push({
      name,
      type: typeName,
      path,
      sql,
      filled,
      distinct,
      lowest: lowest ?? [],
      highest,
      values: values ?? [],
    });
  }
  const lists = leaves.filter(
    ({ type }) => type.typeId === DuckDBTypeId.LIST && type.valueType.typeId === DuckDBTypeId.STRUCT,
  );
  return { db, from, rows: await db.count(from), fields, lists: lists.map(({ path }) => path), quote };
}

function leavesOf(path: readonly string[], type: DuckDBType): { path: readonly string[]; type: DuckDBType }[] {
  if (type.typeId !== DuckDBTypeId.STRUCT) return [{ path, type }];
  return type.entryTypes.flatMap((inner, index) => leavesOf([...path, type.entryNames[index] ?? ''], inner));
}

async function quoter(db: Database): Promise<Profile['quote']> {
  const found = await db.rows<[string]>(
    `SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category IN ('reserved', 'type_function')`,
  );
  const keywords = new Set(found.flat());
  return (name) => (/^[a-z_]\w*$/i.test(name) && !keywords.has(name.toLowerCase()) ? name : identifier(name));
}

/** The words of a name in lower case, without a remark in brackets: `SensorID (hex)` gives `sensor id`. */
export function wordsOf(name: string): string {
  return name
    .replace(/(?<=\S.*)[([].*$/, '')
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}#]+/gu, ' ')
    .trim();
}
