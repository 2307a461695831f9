// Finds the setting that would let rejected records in.

import { MAY_BE_TOTALS, OF_OTHER_TABLE } from '../read/formats/csv/row-problems.js';
import type { Reject } from '../read/rejects.js';
import { classify } from '../read/schema/classify.js';
import { DATE_ORDERS } from '../read/schema/dates.js';
import { isFaultMark } from '../read/schema/numbers.js';
import { formatLike } from '../read/schema/time-formats.js';
import { parseMoment } from '../read/schema/times.js';
import { zonesOfAbbreviation } from '../read/schema/written-zones.js';

const MEND = 'Mend the file, and it is read again.';
const CURES = new Map([
  [MAY_BE_TOTALS, 'If it is one, nothing is lost. If it is a record, take out the blank line above it.'],
  [OF_OTHER_TABLE, 'To read that table too, move it and its header to a file of their own.'],
]);
const MISMATCH =
  /^(?<value>"(?:[^"\\]|\\.)*") in "(?<column>.*)" is (?<complaint>not .*|in (?<zone>\w+), which .*)\.$/s;
/** A header is looked for down to this line, and among this many rejects. */
const HEADER_SEARCH_LINES = 200;
/** How many rows a table of metadata may have, if it is wider than the table below it. */
const METADATA_ROWS = 10;
const MAX_NULLS_OFFERED = 5;
/** What a database or a logger writes for a time that was never set. */
const ZERO_TIME = /^0000\D00\D00[\D0]*$|^00\D00\D0000[\D0]*$/;
const NO_TIME = /^(?:never|unknown|invalid|error|missing|not |no |pending|tb[ad])\D*$/i;

/** A value that does not fit its column, as the reason of a reject tells of it. */
interface Mismatch {
  readonly value: string;
  readonly column: string;
  readonly wantsTime: boolean;
  readonly wantsDecimal: boolean;
  /** The abbreviation of a zone, if that is what does not fit. */
  readonly zone: string | undefined;
  /** The column is a field inside another one, and so cannot be declared by itself. */
  readonly isNested: boolean;
}

export function rejectHint(rejects: readonly Reject[]): string {
  const some = rejects.slice(0, HEADER_SEARCH_LINES);
  const mismatches = some.flatMap(mismatchOf);
  const [first] = mismatches;
  const header = findHeader(some);
  if (header !== undefined)
    return `If line ${header} has the names of the columns, and no line above it is a record, set skip: ${header - 1} for the source. Otherwise mend the file, and it is read again.`;
  if (!first) return CURES.get(some[0]?.reason ?? '') ?? MEND;
  const { value, column, wantsTime, zone, isNested } = first;
  const asText = isNested ? 'set the type under "columns"' : `set ${JSON.stringify(column)}: VARCHAR under "columns"`;
  if (zone) {
    const [home, ...others] = zonesOfAbbreviation(zone);
    if (!home) return `Freshet does not know that zone. To keep such times as text, ${asText}.`;
    return `Set timezone: ${home} for the source, or ${others.map((it) => `${it}, or `).join('')}whichever zone the times are from.`;
  }
  if (couldMeanNothing(first)) {
    const words = new Set(mismatches.filter(couldMeanNothing).map((it) => JSON.stringify(it.value)));
    const nulls = [...words].slice(0, MAX_NULLS_OFFERED).join(', ');
    return `If that means "no value", set nulls: [${nulls}] for the source, or add to those it has. If it is a value, ${asText}.`;
  }
  if (classify(value, '.') === 'fraction' && first.wantsDecimal && !isNested)
    return `To keep such numbers, set ${JSON.stringify(column)}: DOUBLE under "columns".`;
  if (!wantsTime) return `To keep such values, ${asText}, and take them apart in the query. Or mend the file.`;
  if (/^\D/.test(value))
    return 'If the line stands above the table, "skip" passes over it. Otherwise mend the file, and it is read again.';
  return (
    (isNested ? undefined : otherOrderHint(value, column)) ??
    `If the time is cut off or garbled, mend the file, and it is read again. If it is whole, set a "format" for ${JSON.stringify(column)} under "columns".`
  );
}

function mismatchOf({ layout, reason, raw }: Reject): Mismatch[] {
  const { value, column, complaint = '', zone } = (layout && MISMATCH.exec(reason)?.groups) || {};
  if (value === undefined || column === undefined) return [];
  const wantsTime = /^not (a date|a time|in the format|a TIMESTAMP)/.test(complaint);
  const isNested = layout?.format !== 'csv' && column.includes('.') && !raw.includes(JSON.stringify(column));
  return [
    {
      value: JSON.parse(value),
      column,
      wantsTime,
      wantsDecimal: complaint.startsWith('not a DECIMAL'),
      zone,
      isNested,
    },
  ];
}

/** A value with digits, such as <0.5, 21 °C or half a time, says something, so it is not offered as a null. */
function couldMeanNothing({ value, wantsTime }: Mismatch): boolean {
  // Any other word in the place of a time is more likely from a title or a legend.
  if (wantsTime) return ZERO_TIME.test(value) || isFaultMark(value) || NO_TIME.test(value);
  if (value.endsWith('…') || /^[[{]/.test(value)) return false;
  return !/\d/.test(value) || isFaultMark(value) || /^(?:e|err|error)[ .:-]*\d+$/i.test(value);
}

/** The hint for a date like 03/13/2026, in a file whose other dates were read with the day first. */
function otherOrderHint(value: string, column: string): string | undefined {
  const { day, seconds } = parseMoment(value.trim()) ?? {};
  const [order, ...others] = typeof day === 'object' ? DATE_ORDERS.filter((it) => day[it] !== undefined) : [];
  if (!order || others.length > 1) return undefined;
  const setting = `{ type: ${seconds === undefined ? 'DATE' : 'TIMESTAMP'}, format: ${JSON.stringify(formatLike(value.trim(), order))} }`;
  return `If all dates are written like this one, set ${JSON.stringify(column)}: ${setting} under "columns". Otherwise mend the file.`;
}

/** The line of a table's true header, if that was rejected as a record because a line above it was taken for the header. */
function findHeader(rejects: readonly Reject[]): number | undefined {
  const rows = rejects
    .filter(({ file, line }) => file === rejects[0]?.file && line > 1 && line <= HEADER_SEARCH_LINES)
    .map(({ line, raw, layout }) => ({ line, layout, cells: cellsOf(raw, layout) }))
    .filter((row) => !isRemark(row));
  // The widest row of names is the header. Of several, the first is taken, since units stand below the names.
  const [widest] = rows.filter(({ cells }) => areNames(cells)).sort((a, b) => b.cells.length - a.cells.length);
  return widest?.line;
}

/** Whether a row is far narrower than the table and far down in it, as a note that a logger writes at a restart is. */
function isRemark({ line, layout, cells }: Pick<Reject, 'line' | 'layout'> & { cells: readonly string[] }): boolean {
  return layout?.format === 'csv' && cells.length * 2 < layout.names.length && line > layout.startLine + METADATA_ROWS;
}

/** A record that has too many fields comes with no layout, so its delimiter is the one that it has most of. */
function cellsOf(raw: string, layout: Reject['layout']): string[] {
  if (layout ? layout.format !== 'csv' : /^\s*[[{]/.test(raw)) return [];
  const delimiters = layout?.format === 'csv' ? [layout.delimiter] : [',', ';', '\t', '|'];
  const splits = delimiters.map((delimiter) => raw.split(delimiter.trim() || /\s+/));
  const [cells = []] = splits.sort((a, b) => b.length - a.length);
  return cells.map((cell) => cell.trim().replace(/^"|"$/g, '')).filter(Boolean);
}

function areNames(cells: readonly string[]): boolean {
  const isName = (cell: string): boolean =>
    /^\D/.test(cell) && /\p{L}/u.test(cell) && classify(cell, '.') === 'word' && !isFaultMark(cell);
  return cells.length > 1 && cells.every(isName) && new Set(cells).size === cells.length;
}
