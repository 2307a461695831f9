// The index by which a batch finds the rows that it changes. It is on a hash of the key, or of the row if there is no
// key. An index on the columns themselves would refuse long values, and could not serve a comparison that finds NULL.

import { randomUUID } from 'node:crypto';
import type { Column } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';
import { digestOf, type TableShape } from './table-shape.js';

/** The catalog has room for an expression of only a few kilobytes. */
const MOST_COLUMNS = 32;
const OWN_NAME = /^freshet_[\da-f]{8}_[\da-f]{8}$/;

/** SQL for a row's hash. `valueSql` gives SQL for the value of a column. */
export function hashSql(shape: TableShape, valueSql = (column: Column) => identifier(column.name)): string {
  // An array can be hashed whatever the type of its items is, and also if they are NULL.
  const hashOf = (values: readonly string[]): string => `hash_array_extended(ARRAY[${list(values)}], 0)`;
  return hashOf(hashedColumns(shape).map((column) => hashOf([valueSql(column)])));
}

/** Its end is random, because a table that the user has renamed keeps its indexes and their names. */
export function newIndexName(shape: TableShape): string {
  return prefixOf(shape) + digestOf(randomUUID());
}

export function hasRowIndex(shape: TableShape, indexes: readonly string[]): boolean {
  return indexes.some((name) => name.startsWith(prefixOf(shape)));
}

/** The indexes that Freshet has made for other shapes of the table. */
export function outdatedIndexes(shape: TableShape, indexes: readonly string[]): string[] {
  return indexes.filter((name) => OWN_NAME.test(name) && !name.startsWith(prefixOf(shape)));
}

/** The columns by which one row is told from another. */
export function identifyingColumns({ columns, key }: TableShape): readonly Column[] {
  return key.length > 0 ? columns.filter(({ name }) => key.includes(name)) : columns;
}

function hashedColumns(shape: TableShape): readonly Column[] {
  const columns = identifyingColumns(shape);
  const step = Math.ceil(columns.length / MOST_COLUMNS);
  return columns.filter((_, index) => index % step === 0);
}

function prefixOf(shape: TableShape): string {
  return `freshet_${digestOf(JSON.stringify(hashedColumns(shape)))}_`;
}
