// Follows a path through a parsed document, and gives the rows at its end together with what the way there says of them.

import { nameKey } from '../../schema/column-names.js';
import { isObject, type Value } from '../records.js';
import { type JsonObject, type JsonTable, tableOf } from './json-tables.js';
import { isNumeric, isScalar } from './time-series.js';

const MAX_METADATA = { entries: 200, length: 1000, levels: 3 };
const TIME_WITHOUT_OFFSET = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?$/;

/** A value at the end of a path. */
export interface PathEnd {
  readonly value: Value;
  /** The objects on the way to it, outermost first. Each has the next key of the path. */
  readonly parents: readonly JsonObject[];
  /** The index of the first of `parents` that is an item of an array, if the path leads through one. */
  readonly firstItem?: number | undefined;
}

/** The values that a path leads to. Where it meets an array, it goes on in each of the items. */
export function follow(document: Value, path: readonly string[]): PathEnd[] {
  let ends: PathEnd[] = [{ value: document, parents: [] }];
  for (const step of path) {
    ends = ends.flatMap(({ value, parents, firstItem }) => {
      const isList = Array.isArray(value);
      return (isList ? value : [value]).filter(isObject).flatMap((parent) => {
        const key = Object.keys(parent).find((name) => nameKey(name) === nameKey(step));
        if (key === undefined || parent[key] === null) return [];
        const first = firstItem ?? (isList ? parents.length : undefined);
        return [{ value: parent[key], parents: [...parents, parent], firstItem: first }];
      });
    });
  }
  return ends;
}

/** The rows at the end of a path. A value that spells no table is one row. */
export function rowsAt(end: PathEnd, path: readonly string[]): JsonTable {
  const table = tableOf(end.value, end.parents.at(-1)) ?? { shape: 'objects', length: 1, row: () => end.value };
  const inherited = inheritedBy(end, path, table);
  const offset = utcOffsetOf(end);
  const fill = fillValueOf(end);
  if (inherited.length === 0 && offset === undefined && fill === undefined) return table;
  const complete = (value: Value): Value => {
    if (fill !== undefined && isNumeric(value) && Number(value) === fill) return null;
    if (!offset || typeof value !== 'string' || !TIME_WITHOUT_OFFSET.test(value)) return value;
    return `${value.padEnd(19, ':00')}${offset}`;
  };
  const row = (index: number): Value => {
    const record = table.row(index);
    if (!isObject(record)) return record;
    const own = Object.entries(record).map(([name, value]) => [name, complete(value)] as const);
    const taken = new Set(inherited.length > 0 ? own.map(([name]) => nameKey(name)) : []);
    return Object.fromEntries([...inherited.filter(([name]) => !taken.has(nameKey(name))), ...own]);
  };
  return { ...table, row };
}

/** What tells the items of an array apart, such as the coordinates of several locations, becomes columns of their rows. */
function inheritedBy(
  { value, parents, firstItem }: PathEnd,
  path: readonly string[],
  table: JsonTable,
): [string, Value][] {
  if (firstItem === undefined) return [];
  const around = parents.flatMap((parent, level) =>
    Object.entries(parent).filter(([name]) => level >= firstItem && nameKey(name) !== nameKey(path[level] ?? '')),
  );
  const beside = isObject(value) ? (table.leftOut ?? []).map((name): [string, Value] => [name, value[name]]) : [];
  return [...around, ...beside].filter(
    ([name, it]) => isScalar(it) || (isObject(it) && !name.endsWith('_units') && !tableOf(it, undefined)),
  );
}

/** Open-Meteo writes local times with no offset, and gives the offset once beside them. Returns it as "+01:00". */
export function utcOffsetOf({ parents }: PathEnd): string | undefined {
  const seconds = parents.at(-1)?.utc_offset_seconds;
  if (typeof seconds !== 'number' || Math.abs(seconds) >= 86_400) return undefined;
  return `${seconds < 0 ? '-' : '+'}${new Date(Math.abs(seconds) * 1000).toISOString().slice(11, 16)}`;
}

/** The number that stands for "no value", which NASA POWER names in its header. */
export function fillValueOf({ parents }: PathEnd): number | undefined {
  const header = parents[0]?.header;
  return isObject(header) && isNumeric(header.fill_value) ? Number(header.fill_value) : undefined;
}

/**
 * The single values around the rows, by name. Those in other objects have names like "location.latitude".
 * With `only: 'above'`, those that follow the rows are left out, since a long or growing file does not show them yet.
 */
export function metadataAround(
  { value, parents, firstItem }: PathEnd,
  path: readonly string[],
  only?: 'above',
): Record<string, string> | undefined {
  const found: [string, string][] = [];
  const add = (name: string, member: Value, level: number): void => {
    if (member === null || found.length >= MAX_METADATA.entries) return;
    if (isScalar(member)) found.push([name, `${member}`.slice(0, MAX_METADATA.length)]);
    else if (isObject(member) && level < MAX_METADATA.levels && !tableOf(member, undefined))
      for (const [key, inner] of Object.entries(member)) add(`${name}.${key}`, inner, level + 1);
  };
  for (const [level, parent] of parents.slice(0, firstItem).entries()) {
    for (const [name, member] of Object.entries(parent)) {
      if (nameKey(name) !== nameKey(path[level] ?? '')) add(name, member, 0);
      else if (only === 'above') break;
    }
  }
  if (isObject(value) && firstItem === undefined)
    for (const name of tableOf(value, undefined)?.leftOut ?? []) add(name, value[name], 0);
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}
