// The ways in which JSON spells a table, and how each becomes rows.

import { isObject, type Value } from '../records.js';
import { couldBeTime, hasField, isInstant, isNumeric, isScalar, isTime } from './time-series.js';

export type JsonObject = { [key: string]: Value };
type Member<T = Value> = [name: string, value: T];

export interface JsonTable {
  readonly shape: 'objects' | 'lists of objects' | 'rows' | 'parallel arrays' | 'keyed';
  readonly length: number;
  row(index: number): Value;
  /** How many rows at the end lack a value, because some of the parallel arrays are shorter than others. */
  readonly shortRows?: number;
  /** The members that are no part of the rows. */
  readonly leftOut?: readonly string[];
}

const NAME_LISTS = /^(col(umn)?s|(column|field)_?names|fields|headers?|names|labels|keys)$/i;
/** Firebase's push ids, and UUIDs. */
const GENERATED_ID = /^(-[\w-]{19}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})$/i;
/** Arrays with names like these are different views of the same time, and not the parts of one table. */
const PERIOD_NAME = /ly$|minute|hour|day|week|month|year|forecast|history/i;

/** The table that a value spells, if any. `parent` is the object that has it, which may name its columns. */
export function tableOf(value: Value, parent: JsonObject | undefined): JsonTable | undefined {
  if (Array.isArray(value)) {
    const [first] = value;
    if (first === undefined || isObject(first)) return listed('objects', value);
    if (!Array.isArray(first)) return undefined;
    return value.some((list) => Array.isArray(list) && isObject(list[0])) ? joinedLists(value) : rowsOf(value, parent);
  }
  if (!isObject(value)) return undefined;
  const members = Object.entries(value);
  return parallelArrays(members) ?? keyedRows(members) ?? keyedColumns(members) ?? namedLists(members);
}

function listed(shape: JsonTable['shape'], rows: readonly Value[]): JsonTable {
  return { shape, length: rows.length, row: (index) => rows[index] };
}

/** `[[{…}, {…}], [{…}]]`. Home Assistant may name the entity only in the first item of its list. */
function joinedLists(lists: readonly Value[]): JsonTable {
  const rows = lists.flatMap((list) => {
    if (!Array.isArray(list)) return [list];
    const entity = isObject(list[0]) ? list[0].entity_id : undefined;
    return entity === undefined ? list : list.map((item) => (isObject(item) ? { entity_id: entity, ...item } : item));
  });
  return listed('lists of objects', rows);
}

/** `{"temp": [{"ts": …, "value": …}], "humidity": [{"ts": …, "value": …}]}`: each row gets the name of its list. */
function namedLists(members: readonly Member[]): JsonTable | undefined {
  const firsts = members.map(([, list]) => (Array.isArray(list) ? list[0] : undefined));
  if (members.length < 2 || !firsts.every(isObject) || members.some(([name]) => PERIOD_NAME.test(name)))
    return undefined;
  const isAlike = new Set(firsts.map((first) => Object.keys(first).sort().join())).size === 1;
  if (!isAlike || !hasField(firsts[0], isInstant, 1)) return undefined;
  const rows = members.flatMap(([name, list]) => (list as Value[]).map((item) => withKey('key', name, item)));
  return listed('lists of objects', rows);
}

/** `[[1, 2], [3, 4]]`, with the names in a list beside it, as from InfluxDB and pandas, or in its first row. */
function rowsOf(rows: readonly Value[], parent: JsonObject | undefined): JsonTable | undefined {
  const [first = [], second = []] = rows.slice(0, 2).map((row) => (Array.isArray(row) ? row : []));
  const beside = Object.entries(parent ?? {})
    .map(([name, list]) => (NAME_LISTS.test(name) ? namesIn(list) : undefined))
    .find((names) => names?.length === first.length);
  const header = !beside && second.some(isNumeric) ? namesIn(first) : undefined;
  const isUnnamedSeries = first.length > 1 && first.every(isScalar) && first.some(couldBeTime);
  if (!beside && !header && !isUnnamedSeries) return undefined;
  const names = beside ?? header ?? [];
  // Unless it only counts the rows, the index that pandas writes is usually the time.
  const labels = beside && Array.isArray(parent?.index) && parent.index.some((it, at) => it !== at) ? parent.index : [];
  const skipped = header ? 1 : 0;
  const row = (index: number): Value => {
    const values = rows[index + skipped];
    if (!Array.isArray(values)) return values;
    const record = Object.fromEntries(values.map((value, place) => [names[place] ?? `column${place}`, value]));
    return index < labels.length ? withKey('index', labels[index], record) : record;
  };
  return { shape: 'rows', length: rows.length - skipped, row };
}

/** The names in `["a", "b"]` or `[{"name": "a"}, {"name": "b"}]`. A second `a` becomes `a_1`, as in a CSV header. */
function namesIn(list: Value): string[] | undefined {
  if (!Array.isArray(list) || list.length === 0) return undefined;
  const names = list.map((item) => (isObject(item) ? (item.name ?? item.text ?? item.id ?? item.label) : item));
  if (!names.every((name) => typeof name === 'string') || names.some(couldBeTime)) return undefined;
  const copies = new Map<string, number>();
  return names.map((name) => {
    const copy = copies.get(name) ?? 0;
    copies.set(name, copy + 1);
    return copy === 0 ? name : `${name}_${copy}`;
  });
}

/** `{"time": […], "temp": […]}`. With no array of times, every member must be an array of the same length. */
function parallelArrays(members: readonly Member[]): JsonTable | undefined {
  const arrays = members.filter((member): member is Member<Value[]> => Array.isArray(member[1]));
  const times = arrays.find(([name, values]) => isTime(name, values[0]) || (name === 'time' && values.length === 0));
  const usual = (times ?? arrays[0])?.[1].length ?? 0;
  const isPlainColumn = ([, values]: Member<Value[]>): boolean => values.length === usual && values.every(isScalar);
  if (!times && !(usual > 1 && arrays.length === members.length && arrays.every(isPlainColumn))) return undefined;

  // An array of a very different length, such as a pair of coordinates, is something else.
  const fits = (values: Value[]): boolean =>
    values.length === usual ? !Array.isArray(values[0]) : values.every(isScalar) && isNear(values.length, usual);
  const columns = arrays.filter(([, values]) => fits(values));
  const groups = members.filter((member): member is Member<JsonObject> => isGroup(member[1], usual));
  const isRowsWithNames =
    arrays.some(([name]) => NAME_LISTS.test(name)) && arrays.some(([, it]) => Array.isArray(it[0]));
  if (columns.length + groups.length < 2 || isRowsWithNames) return undefined;
  const lengths = columns.map(([, values]) => values.length);
  const length = lengths.reduce((a, b) => Math.max(a, b));
  const taken = new Set([...columns, ...groups].map(([name]) => name));
  const itemsAt = (lists: readonly Member[], index: number): Member[] =>
    lists.map(([name, values]) => [name, (values as Value[])[index] ?? null]);
  return {
    shape: 'parallel arrays',
    length,
    row: (index) =>
      Object.fromEntries([
        ...itemsAt(columns, index),
        ...groups.map(([name, group]) => [name, Object.fromEntries(itemsAt(Object.entries(group), index))]),
      ]),
    shortRows: length - lengths.reduce((a, b) => Math.min(a, b)),
    leftOut: members.map(([name]) => name).filter((name) => !taken.has(name)),
  };
}

function isNear(length: number, usual: number): boolean {
  return length * 2 >= usual && length <= usual * 2;
}

/** Whether a value is an object of more columns, as `wind` is in `{"time": […], "wind": {"speed": […], "gust": […]}}`. */
function isGroup(value: Value, length: number): boolean {
  const lists = isObject(value) ? Object.values(value) : [];
  return lists.length > 0 && lists.every((list) => Array.isArray(list) && list.length === length);
}

/** What to call the keys of an object, if they are data rather than names. */
function nameForKeys(keys: readonly string[]): string | undefined {
  if (keys.length === 0) return undefined;
  if (keys.every(isTimeKey)) return 'time';
  if (keys.every((key) => GENERATED_ID.test(key))) return 'key';
  return keys.length > 1 && keys.every((key, index) => key === `${index}`) ? 'index' : undefined;
}

/** A long number is only taken for a time if it is a date, or the seconds or milliseconds since 2001. */
function isTimeKey(key: string): boolean {
  return isNumeric(key) ? /^([12]\d{9}(\d{3})?|(19|20)\d\d[01]\d([0-3]\d)?)$/.test(key) : couldBeTime(key);
}

/** As numbers, the keys 20260314 and 2026031408 would be taken for seconds since 1970, so they are spelt out. */
function valueOfKey(key: string): string {
  const [, year, month, day, hour] = /^(19[5-9]\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)?$/.exec(key) ?? [];
  if (!year) return key;
  return hour ? `${year}-${month}-${day}T${hour}:00` : `${year}-${month}-${day}`;
}

/** `{"2026-03-14": {"temp": 1}}`, the same with generated ids as keys, or `{"2026-03-14": 1}`. */
function keyedRows(members: readonly Member[]): JsonTable | undefined {
  const name = nameForKeys(members.map(([key]) => key));
  const hasRecords = members.some(([, value]) => isObject(value));
  if (!name || (!hasRecords && (name === 'index' || !members.every(([, value]) => isScalar(value))))) return undefined;
  const row = (index: number): Value => {
    const [key = '', value] = members[index] ?? [];
    return withKey(name, valueOfKey(key), hasRecords ? value : { value });
  };
  return { shape: 'keyed', length: members.length, row };
}

/** `{"temp": {"20260314": 1}, "rain": {"20260314": 0}}`, as from NASA POWER and pandas. */
function keyedColumns(members: readonly Member[]): JsonTable | undefined {
  const isColumn = (member: Member): member is Member<JsonObject> =>
    isObject(member[1]) && Object.values(member[1]).every(isScalar);
  if (members.length === 0 || !members.every(isColumn)) return undefined;
  const keyLists = members.map(([, column]) => Object.keys(column));
  const longest = keyLists.reduce((a, b) => (b.length > a.length ? b : a));
  const name = nameForKeys(longest);
  if (!name) return undefined;
  // Totals by day may stand beside values by hour. Their keys are spelt differently.
  const isAlike = keyLists.map(([key]) => key === undefined || name !== 'time' || key.length === longest[0]?.length);
  if (keyLists.some((keys) => keys.length > 0 && nameForKeys(keys) !== name)) return undefined;
  const columns = members.filter((_, place) => isAlike[place]);
  const keys = [...new Set(keyLists.filter((_, place) => isAlike[place]).flat())];
  const row = (index: number): Value => {
    const key = keys[index] ?? '';
    return withKey(name, valueOfKey(key), Object.fromEntries(columns.map(([column, it]) => [column, it[key] ?? null])));
  };
  const leftOut = members.filter((_, place) => !isAlike[place]).map(([column]) => column);
  return { shape: 'keyed', length: keys.length, row, leftOut };
}

/** Puts a row's key before its values. If the row has a value of that name, the key is called `name_key`. */
function withKey(name: string, key: Value, row: Value): Value {
  if (!isObject(row)) return row;
  const isTaken = Object.keys(row).some((other) => other.trim().toLowerCase() === name);
  return { [isTaken ? `${name}_key` : name]: key, ...row };
}
