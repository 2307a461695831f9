// Decides where the records of a JSON document are: where `records` says, in a usual wrapper, or in its main table.

import { UnreadableFile } from '../../cursor.js';
import type { Guess } from '../../guess.js';
import { nameKey } from '../../schema/column-names.js';
import type { FileStart, SourceHints } from '../format.js';
import { isObject, type Value } from '../records.js';
import { follow, metadataAround } from './document-rows.js';
import {
  type FoundTable,
  findTables,
  hasSeriesName,
  holdsTheRecords,
  isOneArray,
  isOwnTime,
  MANY_ROWS,
  tableAt,
} from './find-tables.js';
import { findWrapper } from './find-wrapper.js';
import { skipFiller } from './frame-json.js';
import type { JsonLayout } from './json-layout.js';
import { closeJson, endOfValue, parseJson } from './json-values.js';
import { doubtsAbout, guessesFor, guessesForOneRecord, itemsOf, without } from './table-guesses.js';
import { hasField } from './time-series.js';

export interface RecordsLocation extends Pick<JsonLayout, 'path' | 'isReshaped' | 'metadata'> {
  readonly guesses: readonly Guess[];
  /** More of the file might give another answer. */
  readonly isTentative?: boolean;
}

/** The first value of a file, as far as the sample has it. */
interface Document {
  readonly value: Value;
  readonly isComplete: boolean;
}

/** Each object at the top of the file, or each item of an array there, is a record. */
const AT_THE_TOP: RecordsLocation = { path: [], guesses: [] };

/** `first` is the index at which the JSON begins. */
export function locateRecords(sample: FileStart, first: number): RecordsLocation {
  const { text } = sample.view;
  const { records } = sample.hints.options;
  // The setting may be written as "data.items", "data/items" or "$.data.items[*]".
  const declared = records
    ?.replace(/^\$|\[\*?\]/g, '')
    .split(/[./]/)
    .filter(Boolean);
  const asDeclared = { ...AT_THE_TOP, path: declared ?? [] };
  if (declared?.length === 0 || (text[first] !== '{' && text[first] !== '[')) return asDeclared;

  // The first item tells whether an array is a plain list of records, so a long one is not parsed here.
  const item = text[first] === '[' ? skipFiller(text, first + 1) : undefined;
  if (item !== undefined && text[item] !== '[') {
    const { value, isComplete } = parseFrom(sample, item);
    const hasTable = declared
      ? tableAt(value, declared) !== undefined
      : findTables(value).some((it) => it.table.shape === 'parallel arrays' && it.path.length > 0 && it.hasTimes);
    if (!hasTable) return { ...asDeclared, isTentative: !isComplete };
  }
  const end = endOfValue(text, first);
  const isAlone = end < 0 || (!/[[{]/.test(text.slice(end)) && /[}\]]/.test(text.charAt(end - 1)));
  if (!declared && !isAlone) return AT_THE_TOP;
  const document = parseFrom(sample, first);
  if (declared) return locateDeclared(document, declared, sample.hints, { isAlone });

  const wrapper = text[first] === '{' ? findWrapper(text, first, sample.hints.isColumn) : undefined;
  return guessLocation(document, wrapper, sample);
}

function parseFrom({ view }: FileStart, start: number): Document {
  const end = endOfValue(view.text, start);
  const raw = end < 0 ? closeJson(view.text.slice(start)) : view.text.slice(start, end);
  return { value: raw === undefined ? undefined : parseJson(view.lossy(raw)), isComplete: end >= 0 };
}

function locateDeclared(
  { value, isComplete }: Document,
  path: readonly string[],
  hints: SourceHints,
  { isAlone }: { isAlone: boolean },
): RecordsLocation {
  const isThere = follow(value, path).length > 0;
  const tables = isThere ? [] : findTables(value).filter((it) => it.path.length > 0 && it.rows > 0);
  // A key may itself have a dot or a slash.
  const found = tableAt(value, path) ?? tables.find((it) => it.path.join('.') === hints.options.records);
  if (
    found &&
    (isOneArray(found) || !isKeptWhole(found, hints, { from: Array.isArray(value) ? 0 : found.path.length }))
  )
    return { ...locationOf(found), isTentative: !isComplete && (!isOneArray(found) || found.rows === 0) };
  const likeliest = tables.find(holdsTheRecords);
  if (likeliest && isComplete && isAlone) {
    const hint = `Its records seem to be elsewhere: set records: ${JSON.stringify(likeliest.path.join('.'))} for the source.`;
    throw new UnreadableFile('held', `It has nothing at "${hints.options.records}", which "records" names.`, hint);
  }
  return { path, guesses: [], isTentative: !isComplete };
}

function guessLocation(
  { value, isComplete }: Document,
  wrapper: { path: string[]; others: string[] } | undefined,
  { hints, isWhole }: FileStart,
): RecordsLocation {
  const wasChosen = ({ path }: Pick<FoundTable, 'path'>): boolean => hints.wasGuessed(itemsOf(path));
  const tables = findTables(value).filter((it) => it.path.length > 0 || it.table.shape !== 'objects');
  // While a document is being written, its main table may be yet to come. An array too long to parse keeps its items.
  const canBeJudged = (it: FoundTable): boolean => {
    if (isComplete) return true;
    if (isOneArray(it)) return wasChosen(it) || hasSeriesName(it) || it.rows >= MANY_ROWS;
    return !isWhole && it.end.firstItem === undefined;
  };
  const eligible = tables
    .filter((it) => (wasChosen(it) || holdsTheRecords(it)) && canBeJudged(it) && !isKeptWhole(it, hints, { from: 0 }))
    .sort((a, b) => Number(wasChosen(b)) - Number(wasChosen(a)) || Number(b.hasTimes) - Number(a.hasTimes));
  const [best] = eligible;

  const wrapped = wrapper && tableAt(value, wrapper.path);
  const beatsWrapper = (it: FoundTable): boolean =>
    wrapped !== undefined && !wasChosen(wrapped) && isBetter(it, wrapped);
  // Taking the items of a half-written wrapper would settle the source's columns before its real table can be read.
  const mustWait = isWhole && !isComplete && tables.some((it) => holdsTheRecords(it) && beatsWrapper(it));
  if (wrapper && !(best && beatsWrapper(best)) && !mustWait) {
    const isSettled =
      isComplete ||
      wasChosen(wrapper) ||
      (wrapped?.rows ?? 0) >= MANY_ROWS * 10 ||
      (wrapped && hasField(wrapped.table.row(0), isOwnTime, 2));
    const metadata = wrapped && metadataAround(wrapped.end, wrapper.path, 'above');
    const guess = `${itemsOf(wrapper.path)}${without(wrapper.others)} ("records"; "." reads a document as one record)`;
    return {
      path: wrapper.path,
      metadata,
      guesses: [guess, ...doubtsAbout(wrapper, eligible)],
      isTentative: !isSettled,
    };
  }
  if (best)
    return {
      ...locationOf(best),
      guesses: [...guessesFor(best, eligible), ...doubtsAbout(best, eligible)],
      isTentative: !isComplete,
    };
  return { path: [], guesses: isComplete ? guessesForOneRecord(tables) : [], isTentative: !isComplete };
}

/** Whether a table wins over the array of a usual wrapper, whose items have no time or only hold the series. */
function isBetter(found: FoundTable, wrapped: FoundTable): boolean {
  if (!found.hasTimes || found.path.join() === wrapped.path.join()) return false;
  const isInside = wrapped.path.every((name, level) => found.path[level] === name);
  if (!isInside) return !wrapped.hasTimes && found.rows > wrapped.rows;
  const isSeries = found.table.shape !== 'objects' || found.table.length >= MANY_ROWS || hasSeriesName(found);
  return isSeries && !hasField(wrapped.table.row(0), isOwnTime, 2);
}

/**
 * Whether the source already has this table inside a nested column, which its queries rely on.
 * The records are taken to begin at the step `from` of the path.
 */
function isKeptWhole({ path, end, table }: FoundTable, hints: SourceHints, { from }: { from: number }): boolean {
  const isNested = (name: string): boolean => ['list', 'struct'].includes(hints.columnKind(name) ?? '');
  const row = table.length > 0 ? table.row(0) : undefined;
  const nestedInRow = Object.entries(isObject(row) ? row : {}).filter(
    ([, value]) => typeof value === 'object' && value,
  );
  const names = from < path.length ? path.slice(from, from + 1) : Object.keys(isObject(end.value) ? end.value : {});
  return names.some((name) => isNested(name) && !nestedInRow.some(([own]) => nameKey(own) === nameKey(name)));
}

function locationOf(found: FoundTable): RecordsLocation {
  const { path, end } = found;
  if (isOneArray(found)) return { path, metadata: metadataAround(end, path, 'above'), guesses: [] };
  return { path, isReshaped: true, metadata: metadataAround(end, path), guesses: [] };
}
