import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import type { Database } from '../store/database.js';
import { type Column, identifier, identifiers, list } from './text.js';

/** A type as SQL, with v1, v2 and so on for the struct fields that have no name. */
function named(type: DuckDBType): string {
  if (type.typeId === DuckDBTypeId.LIST) return `${named(type.valueType)}[]`;
  if (type.typeId === DuckDBTypeId.MAP) return `MAP(${named(type.keyType)}, ${named(type.valueType)})`;
  if (type.typeId !== DuckDBTypeId.STRUCT) return type.toString();
  return `STRUCT(${list(type.entryTypes.map((entry, index) => `${identifier(type.entryNames[index] || `v${index + 1}`)} ${named(entry)}`))})`;
}

/**
 * A table cannot hold a struct whose fields have no names, such as `(a, b)`. If the query `bound` gives one, this is a
 * select list over its `columns` that names the fields v1, v2 and so on. Otherwise it is undefined.
 */
export async function namingStructs(
  db: Database,
  bound: string,
  columns: readonly Column[],
): Promise<string | undefined> {
  const isUnnamed = ({ type }: Column): boolean => /STRUCT\((?:"NULL"|[A-Z_]+(?: WITH TIME ZONE)?)[,()[]/.test(type);
  if (!columns.some(isUnnamed)) return undefined;
  const types = await db.typesOf(bound);
  const names = identifiers(columns);
  return list(
    columns.map((column, index) => {
      const type = types[index];
      return type && isUnnamed(column) ? `${names[index]}::${named(type)} AS ${names[index]}` : (names[index] ?? '');
    }),
  );
}
