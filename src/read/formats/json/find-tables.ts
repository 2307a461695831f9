// Finds the tables in a document, and judges whether the document only wraps them or is a record itself.

import { nameKey } from '../../schema/column-names.js';
import { isObject, type Value } from '../records.js';
import { follow, type PathEnd } from './document-rows.js';
import { METADATA_KEYS, WRAPPER_KEYS } from './find-wrapper.js';
import { type JsonObject, type JsonTable, tableOf } from './json-tables.js';
import { hasField, isInstant, isNumeric, isScalar, isTime } from './time-series.js';

const MAX_LEVELS = 8;
const MAX_TABLES = 100;
/** How many items of an array are looked at, as rows or as the way to other tables. */
const SAMPLE_ITEMS = 5;
/** From this many rows on, a series is taken for the point of a document that could also be a record itself. */
export const MANY_ROWS = 20;

const SERIES_KEYS =
  /^(list|log|points|intervals|periods|nodes|data_?points|(time_?)?series|history|forecasts?|(hour|dai|month|minute)ly(_?(data|forecasts?|\d+))?)$/;
/** What lies under these keys describes the records. */
const DESCRIPTION_KEYS = /^(_?meta(data)?|inputs|header|schema|_?links|.*units|errors|warnings|alerts)$/;
/** Times that say when a document was made or what it covers, and not when something was measured. */
const TIMES_OF_DOCUMENT =
  /generat|export|updat|modif|issued|request|fetch|download|quer|start|begin|end|stop|from|^to|since|until|first|last|latest|recent|expir|approv|referen|valid|server/i;
/** Numbers that describe a place or a response. */
const NUMBERS_OF_DOCUMENT =
  /^(lat|lon|lng|alt|elev|cod|cnt|message|zip|serial)|(id|count|size|offset|interval|code|version|_ms|_seconds)$/i;

/** Lists of things that measure. They may have times too, such as when each was installed. */
const INVENTORY_KEYS = /^(sources|stations|sensors|devices|channels|sites|locations)$/;
const KEYS_OF_ORDER = /^(order|invoice|customer)/i;

export interface FoundTable {
  readonly path: readonly string[];
  /** The first of the places that the path leads to, and the table there. */
  readonly end: PathEnd;
  readonly table: JsonTable;
  /** The rows in all of those places. */
  readonly rows: number;
  readonly hasTimes: boolean;
}

/** All tables of a document, the one with the most values first. */
export function findTables(document: Value): FoundTable[] {
  const paths = new Map<string, readonly string[]>();
  const visit = (value: Value, path: readonly string[], parent: JsonObject | undefined): void => {
    if (isScalar(value) || path.length > MAX_LEVELS || paths.size >= MAX_TABLES) return;
    const table = tableOf(value, parent);
    if (table) paths.set(JSON.stringify(path), path);
    if (table?.shape === 'keyed' && table.length > 1) return;
    const objects = Array.isArray(value) ? value.slice(0, SAMPLE_ITEMS) : [value];
    for (const object of objects.filter(isObject))
      for (const [name, member] of Object.entries(object)) visit(member, [...path, name], object);
  };
  visit(document, [], undefined);
  return [...paths.values()].flatMap((path) => tableAt(document, path) ?? []).sort((a, b) => weightOf(b) - weightOf(a));
}

export function isInventory({ path }: FoundTable): boolean {
  return INVENTORY_KEYS.test(nameKey(path.at(-1) ?? ''));
}

function weightOf(found: FoundTable): number {
  const { table, rows } = found;
  const row = table.length > 0 ? table.row(0) : undefined;
  return isObject(row) && !isInventory(found) ? rows * Object.keys(row).length : 0;
}

/** The table that a path leads to, if it leads to one. */
export function tableAt(document: Value, path: readonly string[]): FoundTable | undefined {
  const found = follow(document, path).flatMap((end) => {
    const table = tableOf(end.value, end.parents.at(-1));
    return table ? [{ end, table }] : [];
  });
  const first = found.find(({ table }) => table.length > 0) ?? found[0];
  if (!first) return undefined;
  const rows = found.reduce((sum, { table }) => sum + table.length, 0);
  // A row of bare values has no names, so its time shows only in its size.
  const isRowTime = (name: string, value: Value): boolean => isTime(/^column\d+$/.test(name) ? 'ts' : name, value);
  return { path, ...first, rows, hasTimes: sampleOf(first.table).some((row) => hasField(row, isRowTime, 2)) };
}

function sampleOf(table: JsonTable): Value[] {
  return Array.from({ length: Math.min(SAMPLE_ITEMS, table.length) }, (_, index) => table.row(index));
}

/** Whether the rows are the items of a single array, which can be read one by one, however long it is. */
export function isOneArray({ table, end }: FoundTable): boolean {
  return table.shape === 'objects' && end.firstItem === undefined;
}

export function hasSeriesName({ path }: FoundTable): boolean {
  const name = nameKey(path.at(-1) ?? '');
  return WRAPPER_KEYS.test(name) || SERIES_KEYS.test(name);
}

/**
 * Whether a table is what its document is about. It is not if the document is a record that merely has a list, like an
 * order with its items or a reading with its spectrum. Such a record shows by its own time, id or measurements.
 */
export function holdsTheRecords(found: FoundTable): boolean {
  const { path, end, table, rows, hasTimes } = found;
  if (path.some((name) => DESCRIPTION_KEYS.test(nameKey(name)))) return false;
  const beside = isObject(end.value) ? end.value : {};
  const nearest = [
    ...Object.entries(end.parents.at(-1) ?? {}),
    ...(table.leftOut ?? []).map((name) => [name, beside[name]] as const),
  ];
  const around = [...end.parents.flatMap((parent) => Object.entries(parent)), ...nearest];
  const hasOwnTime = around.some(([name, value]) => isOwnTime(name, value));
  const hasOwnMeasure = around.some(([name, value]) => isOwnMeasure(name, value));
  const hasOwnId = nearest.some(([name]) => /^_?id$/i.test(name));
  const sample = sampleOf(table);
  const isLong = table.length >= MANY_ROWS;
  if (around.some(([name]) => KEYS_OF_ORDER.test(name)) && !hasSeriesName(found)) return false;

  if (hasOwnTime) {
    const hasInstants = sample.some((row) => hasField(row, isInstant, 2));
    return hasInstants && (table.shape === 'rows' ? isLong || !hasOwnMeasure : isLong && !hasOwnMeasure);
  }
  if (table.shape !== 'objects') {
    const hasTimeColumn = table.shape !== 'keyed' && hasField(sample[0], (name) => /time|^(date|ts)$/i.test(name), 1);
    const isAside = hasOwnMeasure && !isLong && !hasTimeColumn && !hasSeriesName(found);
    return !isAside && (hasTimes || isSelfEvident(found));
  }
  if (rows === 0) return hasSeriesName(found) && !hasOwnMeasure && !hasOwnId && path.length > 1;
  if (hasTimes && (isLong || (hasSeriesName(found) && !hasOwnMeasure))) return true;
  const hasMeasures = sample.some((row) => hasField(row, (name, it) => isNumeric(it) && !isTime(name, it), 4));
  if (!hasMeasures || hasOwnMeasure || hasOwnId) return false;
  return hasTimes || (path.length > 1 && rows >= MANY_ROWS / 2 && end.firstItem === undefined);
}

/** Whether a table with no times is still plainly one: it has named columns or generated keys, or is all there is. */
function isSelfEvident({ table, end }: FoundTable): boolean {
  if (end.firstItem !== undefined) return false;
  if (table.shape === 'rows') return true;
  return (
    end.parents.every((parent) => Object.keys(parent).length === 1) ||
    hasField(table.row(0), (name) => name === 'key', 1)
  );
}

export function isOwnTime(name: string, value: Value): boolean {
  if (TIMES_OF_DOCUMENT.test(name)) return false;
  return isScalar(value) ? isInstant(name, value) : name === 'time' && hasField(value, isInstant, 1);
}

function isOwnMeasure(name: string, value: Value): boolean {
  const describesDocument =
    METADATA_KEYS.test(nameKey(name)) || NUMBERS_OF_DOCUMENT.test(name) || TIMES_OF_DOCUMENT.test(name);
  return isNumeric(value) && !isTime(name, value) && !describesDocument;
}
