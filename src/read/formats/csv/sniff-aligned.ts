// Finds a table whose columns are aligned with spaces. Spaces also stand inside names and texts, so the header is
// divided in several ways, and the way that gives one name for each column wins.

import { joined, overlaps, placed, type Token, tokensOf } from './aligned-fields.js';
import { cellKind, filled, isBlank, isComment, isRule, isValue, withoutCommentMark } from './cell-kind.js';
import { type Dialect, type Extent, WHITESPACE } from './csv-layout.js';
import { type Body, findBody } from './find-body.js';
import { namesATime } from './header-score.js';
import { HeadingFinder } from './sniff-header.js';
import type { Table } from './table.js';
import { type SampleText, TableSample } from './table-sample.js';

/** The share of rows that must stand under the names, for their places to be trusted. */
const PLACED_SHARE = 0.9;
/** The share of columns that a list of names must cover. */
const NAMED_SHARE = 0.75;
/** What may stand before the names in their line: the mark of a comment, and a label such as "data_fields:". */
const BEFORE_NAMES = /^\s*(?:#+|%+|\/\/)?(?:\s*\w*(?:fields|columns|names|variables) ?[:=](?= ))?/i;
const BRACKETED = /^[[(]/;

/** The rows under `delimiter: whitespace`, with the rows of words divided into names. */
export function alignedTable(source: SampleText): Table {
  const apart = tableIn(source, { delimiter: WHITESPACE, padded: false });
  if (!/\d[ \t]+\d\d?:\d/.test(source.view.text)) return apart.table;
  const together = tableIn(source, { delimiter: WHITESPACE, padded: false, joinsTimes: true });
  const isJoinedBetter =
    together.fit > apart.fit || (together.fit === apart.fit && together.table.width !== apart.table.width);
  return isJoinedBetter ? together.table : apart.table;
}

/**
 * How well the names match the columns. An equal number of both may be chance, since names and texts have spaces and
 * cells may be blank, so it counts for less than values that stand under their names.
 */
const FIT = { none: 0, sameNumber: 1, underNames: 2, certain: 3 };

function tableIn(source: SampleText, dialect: Dialect): { table: Table; fit: number } {
  const sample = new TableSample(source, dialect);
  const body = findBody(sample);
  const plain = { sample, body, width: body?.width ?? sample.width };
  if (!body) return { table: plain, fit: FIT.none };
  const decode = (tokens: readonly Token[]): string[] => tokens.map(({ text }) => source.view.lossy(text));
  const columns = columnExtents(sample, body);
  const divisions = new Map<number, Token[][]>();
  for (let index = 0; index < (body.rows.at(-1) ?? 0); index++) {
    const kinds = sample.kinds(index);
    if (kinds.filter(isValue).length * 2 >= kinds.length || kinds[body.anchor.column] === body.anchor.kind) continue;
    const ways = divide(sample.line(index), columns);
    divisions.set(index, ways);
    const listed = listedNames(source.view.lossy(sample.line(index)), body);
    const names = listed ?? decode(ways.find(({ length }) => length === body.width) ?? ways[0] ?? []);
    // The mark stays on a comment that cannot be the header, so that it still counts as a comment.
    const isHeaderLike = names.length === body.width;
    if (isHeaderLike || !isComment(sample.row(index))) sample.replaceRow(index, names);
  }

  const { header, data } = new HeadingFinder(sample, body, () => false).find();
  if (header === undefined) return { table: plain, fit: FIT.none };
  if (listedNames(source.view.lossy(sample.line(header)), body)) return { table: plain, fit: FIT.certain };
  const records = sample.rows.flatMap((row, index) =>
    index >= data &&
    sample.kinds(index)[0] === sample.kinds(body.rows[0] ?? 0)[0] &&
    sample.kinds(index).some(isValue) &&
    !isComment(row)
      ? [tokensOf(sample.line(index), dialect)]
      : [],
  );
  const ways = divisions.get(header) ?? [];
  const exact = ways.find(({ length }) => length === body.width);
  // With blank cells or with spaces in a text, the usual number of fields says nothing, so each division is tried.
  const isPadded = [header, ...body.rows].some((index) => /\S {2,}\S/.test(sample.line(index)));
  const names = isPadded
    ? [...(exact ? [exact] : []), ...ways.toReversed()].find((way) => standUnder(records, way))
    : undefined;
  if (!names) return { table: plain, fit: exact ? FIT.sameNumber : FIT.none };

  const fixed = new TableSample(source, { ...dialect, extents: names.map(extentOf) });
  for (const index of divisions.keys()) if (index < data) fixed.replaceRow(index, sample.row(index));
  fixed.replaceRow(header, decode(names));
  const table = { sample: fixed, body: findBody(fixed, names.length), width: names.length };
  return { table, fit: names === exact ? FIT.certain : FIT.underNames };
}

/**
 * The names in a line such as "date; time; flow;", which has a delimiter although the rows below it have none.
 * A few last columns may have no name, but only if the names of times show that the others are in their places.
 */
function listedNames(line: string, { width, columns }: Body): string[] | undefined {
  const names = filled(withoutCommentMark(line).split(line.includes(';') ? ';' : ','));
  if (names.length < 3 || names.length > width || names.some((name) => cellKind(name) !== 'word')) return undefined;
  const timesAgree =
    columns.includes('time') && names.every((name, column) => namesATime(name) === (columns[column] === 'time'));
  const areWords = names.every((name) => !/\w \w+ \w/.test(name));
  if (names.some((name, column) => namesATime(name) && columns[column] !== 'time')) return undefined;
  const fits = names.length === width ? areWords : timesAgree && names.length >= width * NAMED_SHARE;
  return fits ? columns.map((_, column) => names[column] ?? '') : undefined;
}

function extentOf({ start, end }: Token): Extent {
  return [start, end];
}

function standUnder(records: readonly Token[][], names: readonly Token[]): boolean {
  const extents = names.map(extentOf);
  return (
    names.length > 1 && records.filter((tokens) => placed(tokens, extents)).length >= records.length * PLACED_SHARE
  );
}

/** The room that the values of each column take up. */
function columnExtents(sample: TableSample, { rows, width }: Body): Extent[] {
  const lines = rows.slice(0, 50).map((index) => tokensOf(sample.line(index), sample.dialect));
  return Array.from({ length: width }, (_, column) => {
    const tokens = lines.flatMap((line) => line[column] ?? []);
    return [Math.min(...tokens.map(({ start }) => start)), Math.max(...tokens.map(({ end }) => end))];
  });
}

/** The ways to divide a line into names: at each space, but not before a unit, by the columns below, or at wide gaps. */
function divide(line: string, columns: readonly Extent[]): Token[][] {
  const unmarked = line.replace(BEFORE_NAMES, (mark) => ' '.repeat(mark.length));
  const words = tokensOf(unmarked, {});
  const merge = (belongsTo: (name: Token, word: Token) => boolean): Token[] => {
    const names: Token[] = [];
    for (const word of words) {
      const name = names.at(-1);
      if (name && belongsTo(name, word)) names[names.length - 1] = joined(name, word);
      else names.push(word);
    }
    return names;
  };
  const isClose = (name: Token, word: Token): boolean => word.start - name.end === 1;
  const isUnitOf = (name: Token, word: Token): boolean =>
    /[[(][^\])]*$/.test(name.text) || (isClose(name, word) && BRACKETED.test(word.text) && !BRACKETED.test(name.text));
  const beginsColumn = (name: Token, word: Token): boolean =>
    columns.some((extent) => overlaps(word, extent) && !overlaps(name, extent)) &&
    columns.some((extent) => overlaps(name, extent));
  const ways = [words, merge(isUnitOf)];
  // A sentence has no wide gaps, and could be cut to fit any columns.
  if (/\S {2,}\S/.test(unmarked)) {
    ways.push(merge((name, word) => isUnitOf(name, word) || (isClose(name, word) && !beginsColumn(name, word))));
    ways.push(merge(isClose));
  }
  return ways;
}

/**
 * Whether text that nobody has called aligned is such a table. Prose and logs also have spaces and some numbers, so
 * nearly all rows must have the same form, and without a header they must be almost nothing but values.
 */
export function isConvincing({ sample, body, width }: Table): boolean {
  if (!body || width < 2 || !body.columns.includes('number')) return false;
  const { header, data } = new HeadingFinder(sample, body, () => false).find();
  const last = body.rows.at(-1) ?? 0;
  const rows = sample.rows.slice(data, last + 1).filter((row) => !isBlank(row) && !isComment(row) && !isRule(row));
  const regular = rows.filter((row) => row.length === width);
  if (regular.length < (rows.length - 1) * PLACED_SHARE || regular.length * 2 <= rows.length) return false;
  if (regular.some((row) => row.some((cell) => /^\[?(?:INFO|DEBUG|WARN|WARNING|TRACE)\]?:?$/.test(cell)))) return false;
  // A comma or a semicolon that stands between values is the real delimiter.
  if (regular.every((row) => row.some((cell) => /[;|]|,$|,.*,/.test(cell)))) return false;
  const hasHeader = header !== undefined && filled(sample.row(header)).length === width;
  // Spaces may also stand between the thousands of a single number.
  if (regular.every((row) => cellKind(row.join(' ')) === 'number')) return false;
  if (!hasHeader) return regular.length >= 3 && body.density >= 0.75;
  if (sample.dialect.extents) return body.density >= 0.25;
  return body.density >= 0.5 && regular.length >= 2 && !body.isList;
}
