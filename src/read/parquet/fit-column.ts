// Fits a column of a Parquet file into the source's column of that name. A new column takes the file's type. One that
// exists keeps its type if that holds the file's values, and is otherwise widened to a type that holds both.

import { identifier, literal } from '../../store/quote.js';
import { cleanName, nameKey } from '../schema/column-names.js';
import { type Field, type Shape, TEXT, UNKNOWN } from '../schema/shapes.js';
import { type FitContext, type Fitted, fitLeaf } from './fit-leaf.js';
import type { FileColumn, FileType } from './parquet-files.js';

/** `value` is the SQL for the file's value. Undefined if some value does not fit without being parsed or rejected. */
export function fitColumn(shape: Shape, type: FileType, value: string, context: FitContext): Fitted | undefined {
  const isNew = shape.kind === 'unknown';
  if (type.kind === 'leaf') return fitLeaf(shape, type.type, value, context);
  if (type.kind === 'list' && (isNew || shape.kind === 'list')) return fitList(shape, type.item, value, context);
  if (type.kind === 'struct' && (isNew || shape.kind === 'struct'))
    return fitStruct(shape, type.fields, value, context);
  if (isNew || shape.kind === 'text') {
    const isGeometry = type.kind === 'opaque' && type.type.startsWith('GEOMETRY');
    return { shape: isNew ? TEXT : shape, sql: isGeometry ? `${value}::VARCHAR` : `${value}::JSON::VARCHAR` };
  }
  return context.someRowHas(`${value} IS NOT NULL`) ? undefined : { shape, sql: 'NULL' };
}

function fitList(shape: Shape, type: FileType, value: string, context: FitContext): Fitted | undefined {
  const item = `item${context.lists}`;
  const forEach = (sql: string): string => `list_transform(${value}, lambda ${item}: ${sql})`;
  const fitted = fitColumn(shape.kind === 'list' ? shape.item : UNKNOWN, type, item, {
    ...context,
    lists: context.lists + 1,
    someRowHas: (condition) => context.someRowHas(`list_contains(${forEach(condition)}, true)`),
  });
  if (!fitted) return undefined;
  return {
    shape: { ...shape, kind: 'list', item: fitted.shape },
    sql: fitted.sql === item ? value : forEach(fitted.sql),
  };
}

function fitStruct(
  shape: Shape,
  members: readonly FileColumn[],
  value: string,
  context: FitContext,
): Fitted | undefined {
  const known = shape.kind === 'struct' ? shape.fields : [];
  const entries = new Map(known.map((field): [string, Field & { sql?: string }] => [nameKey(field.name), field]));
  let isUnchanged = known.length === 0 || known.length === members.length;
  let isFit = true;
  for (const [index, member] of members.entries()) {
    const key = nameKey(member.name);
    const { name, shape: before, sql } = entries.get(key) ?? { name: cleanName(member.name) || ' ', shape: UNKNOWN };
    const inner = `struct_extract(${value}, ${literal(member.name)})`;
    const fitted = fitColumn(before, member.type, inner, { ...context, path: `${context.path}.${name}` });
    // Two names that differ only in spaces would become one.
    isFit &&= fitted !== undefined && sql === undefined;
    isUnchanged &&= fitted?.sql === inner && name === member.name && (known[index]?.name ?? name) === name;
    if (fitted) entries.set(key, { name, ...fitted });
  }
  if (!isFit) return undefined;
  const fields = [...entries.values()];
  const packed = fields.map(({ name, sql = 'NULL' }) => `${identifier(name)} := ${sql}`).join(', ');
  return {
    shape: { ...shape, kind: 'struct', fields: fields.map((it) => ({ name: it.name, shape: it.shape })) },
    sql: isUnchanged ? value : `CASE WHEN ${value} IS NOT NULL THEN struct_pack(${packed}) END`,
  };
}
