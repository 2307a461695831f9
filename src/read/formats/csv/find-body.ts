// Finds the body of a table: the rows that are its records, as opposed to what stands above and below them.
//
// Rows that hold values are grouped by their form, and the group with the most values is the body. A group that may be
// metadata, such as a list of settings, gives way to a group further down that has a row of names above it.

import { type CellKind, filled, isBlank, isComment, isValue } from './cell-kind.js';
import type { Anchor } from './csv-layout.js';
import type { TableSample } from './table-sample.js';

/** How many rows above the first record are searched for names, when a group is asked whether it has a header. */
const HEADING_ROWS = 8;
/** A series of this many timed rows under a header is the table, even if a longer one follows. */
const SERIES_ROWS = 5;
/** A series is at least this many times as long as a table that sums it up. */
const SUMMARY_RATIO = 5;

export interface Body {
  /** The indexes of the rows that have the body's usual form. Other records may stand among and above them. */
  readonly rows: readonly number[];
  readonly width: number;
  /** What most records have in each column. */
  readonly columns: readonly CellKind[];
  readonly anchor: Anchor;
  /** The share of a record's filled cells that are numbers or times. */
  readonly density: number;
  readonly hasNames: boolean;
  /** Each row is a word and a single value, as in a list of settings. */
  readonly isList: boolean;
}

interface Group {
  readonly rows: number[];
  readonly first: number;
  readonly width: number;
  readonly startsWithWord: boolean;
  readonly hasTime: boolean;
  values: number;
}

/** Undefined if no column has mostly numbers or times. */
export function findBody(sample: TableSample, onlyWidth?: number): Body | undefined {
  const groups = groupsOf(sample).filter(({ width }) => onlyWidth === undefined || width === onlyWidth);
  const group = chooseGroup(sample, groups);
  if (!group) return undefined;
  const columns = columnKinds(sample, group);
  const column =
    isValue(columns[0]) || !columns.includes('time') ? columns.findIndex(isValue) : columns.indexOf('time');
  const kind = columns[column];
  if (!isValue(kind)) return undefined;
  return {
    rows: group.rows,
    width: group.width,
    columns,
    anchor: { column, kind },
    density: columns.filter(isValue).length / columns.filter((it) => it !== 'missing').length,
    hasNames: hasNames(sample, group),
    isList: isList(group),
  };
}

function groupsOf(sample: TableSample): Group[] {
  const groups = new Map<string, Group>();
  for (const [index, row] of sample.rows.entries()) {
    if (isComment(row)) continue;
    const kinds = sample.kinds(index);
    const values = kinds.filter(isValue).length;
    // Stars may stand for a missing value, but before a word they begin a remark, as in "** Date: 15 10 2026".
    if (values === 0 || (/^\*+$/.test(row[0] ?? '') && kinds[1] === 'word')) continue;
    const startsWithWord = kinds[0] === 'word';
    const time = kinds.indexOf('time');
    // A spreadsheet pads its lines of metadata to the width of the table, so the width alone does not set them apart.
    const isPair = filled(row).length <= 2 && startsWithWord;
    const key = `${row.length} ${startsWithWord} ${time} ${isPair}`;
    const group = groups.get(key) ?? {
      rows: [],
      first: index,
      width: row.length,
      startsWithWord,
      hasTime: time >= 0,
      values: 0,
    };
    group.rows.push(index);
    group.values += values;
    groups.set(key, group);
  }
  return [...groups.values()];
}

function chooseGroup(sample: TableSample, groups: readonly Group[]): Group | undefined {
  // A lone line counts for little however long it is, and so does a column of bare numbers beside a wider table.
  const weight = ({ rows, values, width }: Group): number =>
    (rows.length === 1 ? Math.min(values, 3) / 2 : values) / (width === 1 ? 4 : 1);
  const heaviest = groups.reduce<Group | undefined>((a, b) => (a && weight(a) > weight(b) ? a : b), undefined);
  if (!heaviest) return undefined;
  const isSeries = (group: Group): boolean =>
    group.hasTime &&
    group.rows.length >= SERIES_ROWS &&
    group.values >= 2 * group.rows.length &&
    hasNames(sample, group);
  // A few labelled rows, such as the statistics of each day, may stand above the series that they sum up.
  const isSummary = (group: Group): boolean =>
    group.startsWithWord && isSeries(heaviest) && heaviest.rows.length >= SUMMARY_RATIO * group.rows.length;
  const earlier = groups.find((it) => (it.rows.at(-1) ?? 0) < heaviest.first && isSeries(it) && !isSummary(it));
  if (earlier) return earlier;

  const mayBeMetadata = heaviest.rows.length === 1 || isList(heaviest);
  if (heaviest.hasTime && !mayBeMetadata) return heaviest;
  const mostlyEndsAt = heaviest.rows[Math.floor(heaviest.rows.length * 0.8)] ?? 0;
  const below = groups.filter((group) => group.first > mostlyEndsAt && group.width > 1);
  const isTable = (group: Group): boolean => {
    if (group.hasTime && !group.startsWithWord && group.rows.length > 1 && mayBeMetadata) return true;
    return (mayBeMetadata || (group.hasTime && !isList(group))) && hasNames(sample, group);
  };
  // A table that has its own header on the file's first line gives way only to a series.
  const isOwnTable =
    heaviest.first === 1 && heaviest.rows.length > 2 && hasNames(sample, heaviest) && !sample.kinds(0).some(isValue);
  const rivals = below.filter((group) => isTable(group) && (!isOwnTable || (group.hasTime && hasNames(sample, group))));
  return chooseGroup(sample, rivals) ?? heaviest;
}

function isList({ rows, values, startsWithWord }: Group): boolean {
  return startsWithWord && values === rows.length;
}

/** Whether a row of words, about as wide as the group, stands above it with no values in between. */
function hasNames(sample: TableSample, { first, width }: Group): boolean {
  const used = filled(sample.row(first)).length;
  for (let index = first - 1; index >= Math.max(0, first - HEADING_ROWS); index--) {
    const kinds = sample.kinds(index);
    const words = kinds.filter((kind) => kind === 'word').length;
    if (kinds.filter(isValue).length * 2 >= Math.max(1, words)) return false;
    if (words >= Math.min(width, 2) && words * 2 > used) return true;
  }
  return false;
}

/** The kind that most cells of each column have, from the group's first row to the end of its block. */
function columnKinds(sample: TableSample, { rows, first, width, startsWithWord, hasTime }: Group): CellKind[] {
  const last = rows.at(-1) ?? first;
  const voters: (readonly CellKind[])[] = [];
  // In a table of text, the group may be only a few rows far down that happen to have numbers. So the rows of text
  // above it vote too, from the middle of the block on, which keeps the header out.
  let top = first;
  const fill = filled(sample.row(first)).length;
  while (
    startsWithWord &&
    !hasTime &&
    sample.row(top - 1).length === width &&
    filled(sample.row(top - 1)).length >= fill
  )
    top--;
  for (let index = Math.min(first, Math.ceil((top + last) / 2) + 1); index < sample.rows.length; index++) {
    const row = sample.row(index);
    if (index > last && isBlank(row)) break;
    if (row.length === width && filled(row).length >= Math.min(width, 2) && !isComment(row))
      voters.push(sample.kinds(index));
  }
  if (voters.length === 0) voters.push(...rows.map((index) => sample.kinds(index)));
  return Array.from({ length: width }, (_, column) => {
    const counts = { number: 0, time: 0, word: 0, fault: 0, missing: 0 };
    for (const kinds of voters) counts[kinds[column] ?? 'missing']++;
    if (counts.number + counts.time === 0) return counts.word > 0 ? 'word' : 'missing';
    const kind = counts.time > counts.number ? 'time' : 'number';
    return counts[kind] >= counts.word ? kind : 'word';
  });
}
