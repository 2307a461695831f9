// What the user is told about the table that was chosen in a JSON document, and about those that were not.

import type { Guess } from '../../guess.js';
import { isObject } from '../records.js';
import { fillValueOf, utcOffsetOf } from './document-rows.js';
import { type FoundTable, isInventory, isOneArray, MANY_ROWS } from './find-tables.js';

/** A table with times and at least this many rows is not left out without a warning. */
const SERIES_ROWS = 5;

export function guessesFor(chosen: FoundTable, eligible: readonly FoundTable[]): string[] {
  const { path, end, table } = chosen;
  const how = table.shape === 'parallel arrays' ? ', with a column for each array' : '';
  const unused = isObject(end.value) ? end.value : {};
  const leftOut = (table.leftOut ?? []).filter((name) => typeof unused[name] === 'object');
  const other = eligible.find((it) => it.rows > 0 && isBeside(it, chosen));
  const instead = other ? `${setting(other)} reads that table instead` : '"records"';
  const guesses = [`${itemsOf(path)}${how}${without(leftOut)} (${instead}; "." reads a document as one record)`];
  if (isOneArray(chosen)) return guesses;
  if (utcOffsetOf(end)) guesses.push('times have the offset that "utc_offset_seconds" gives');
  if (fillValueOf(end) !== undefined) guesses.push(`${fillValueOf(end)} means "no value", as "fill_value" says`);
  return guesses;
}

/** The start of a guess. Later files of the source look for it, so that they choose the same table. */
export function itemsOf(path: readonly string[]): string {
  return `the records are the items of ${path.length > 0 ? `"${path.join('.')}"` : 'the document'}`;
}

export function without(names: readonly string[]): string {
  return names.length > 0 ? `, without the ${names.join(', ')} around them` : '';
}

function setting({ path }: Pick<FoundTable, 'path'>): string {
  return `records: ${JSON.stringify(path.join('.'))}`;
}

/** What the user is told about the tables inside a document that is read as a single record. */
export function guessesForOneRecord(tables: readonly FoundTable[]): Guess[] {
  const inner = tables.filter(({ path }) => path.length > 0);
  const long = inner.find((it) => it.rows >= MANY_ROWS && it.hasTimes) ?? inner.find((it) => it.rows >= MANY_ROWS);
  if (long) {
    const message = `The document is read as one record, although it has a long series in "${long.path.join('.')}".`;
    const hint = `To read that series as rows, set ${setting(long)} for the source. If one record is right, set records: ".".`;
    return [{ message, hint }];
  }
  const series = inner.find((it) => it.hasTimes && it.rows > 1);
  return series ? [`a document is one record (${setting(series)} reads the rows in it instead)`] : [];
}

/** Warns of a series that lies beside the chosen table, and so is not read. */
export function doubtsAbout(chosen: Pick<FoundTable, 'path'>, eligible: readonly FoundTable[]): Guess[] {
  const other = eligible.find(
    (it) => it.hasTimes && it.rows >= SERIES_ROWS && !isInventory(it) && isBeside(it, chosen),
  );
  if (!other) return [];
  const message = `Only "${chosen.path.join('.')}" is read, although the document also has a series in "${other.path.join('.')}".`;
  const hint = `Set ${setting(chosen)} or ${setting(other)} for the source. To read both, give the folder two sources.`;
  return [{ message, hint }];
}

/** Whether a table is neither inside the chosen one nor around it. */
function isBeside(other: FoundTable, { path }: Pick<FoundTable, 'path'>): boolean {
  return other.path.some((name, level) => level < path.length && path[level] !== name);
}
