import { createRequire } from 'node:module';
import { plural } from '../errors.js';
import { escapeControls, paint } from './escapes.js';

/** What standard output can show. Without `columns` and `rows`, it is not a terminal. */
export interface Screen {
  readonly columns?: number | undefined;
  readonly rows?: number | undefined;
  readonly color: boolean;
}

export interface Table {
  readonly names: readonly string[];
  readonly numeric: readonly boolean[];
  readonly rows: readonly (readonly (string | null)[])[];
  /** The `_op` of each row. */
  readonly ops?: readonly string[] | undefined;
  readonly hiddenRows: number;
}

/** A table's lines, with no marks and no colors. */
export interface Layout {
  readonly head: string;
  readonly body: readonly string[];
  /** The width of each column that fits. */
  readonly widths: readonly number[];
}

const require = createRequire(import.meta.url);

const GAP = '  ';
/** A column is never cut to less than this width. */
const NARROWEST = 12;
const TIMESTAMP = /^\d{4}-\d\d-\d\d[T ][\d:.]+Z?$/;
const MARKS: Record<string, readonly [mark: string, color: number]> = {
  insert: ['+', 32],
  update: ['~', 33],
  delete: ['-', 31],
};

export function isTerminal({ columns }: Screen): boolean {
  return columns !== undefined;
}

/** How many cells of a terminal a text takes. */
export function widthOf(text: string): number {
  if (/^[ -~·…─█░]*$/.test(text)) return text.length;
  // The package is slow to load and most tables are plain ASCII, so it is loaded only here.
  return (require('string-width') as typeof import('string-width')).default(text);
}

/** Shortens a text to `width` cells of the terminal, and ends it with an ellipsis. */
export function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  return width > 0 ? `${startOf(text, width - 1)}…` : '';
}

/** As much of the start of a text as fits into `width` cells. A letter is never parted from its accents. */
export function startOf(text: string, width: number): string {
  if (/^[ -~]*$/.test(text)) return text.slice(0, width);
  let used = 0;
  for (const { segment, index } of new Intl.Segmenter().segment(text)) {
    used += widthOf(segment);
    if (used > width) return text.slice(0, index);
  }
  return text;
}

/** Narrows the widest text columns, and then leaves out the last ones, until the rest fit. */
function fit(wanted: readonly number[], canCut: (column: number) => boolean, room: number): number[] {
  const total = (widths: readonly number[]): number =>
    widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length);
  const capped = (cap: number): number[] =>
    wanted.map((width, column) => (canCut(column) ? Math.min(width, cap) : width));
  let cap = room;
  while (cap > NARROWEST && total(capped(cap)) > room) cap--;
  const widths = capped(cap);
  while (widths.length > 1 && total(widths) > room) widths.pop();
  return widths;
}

/** Pads the numbers of a column on the right, so that their decimal points stand below each other. */
function alignPoints(body: readonly string[][], column: number): void {
  const fractionOf = (row: readonly string[]): number => /\.\d+$/.exec(row[column] ?? '')?.[0].length ?? 0;
  const longest = body.reduce((most, row) => Math.max(most, fractionOf(row)), 0);
  for (const row of body) if (fractionOf(row) > 0) row[column] += ' '.repeat(longest - fractionOf(row));
}

/** Lines up a table's cells. `room` is the width that a terminal has for them, and is undefined off a terminal. */
export function layOutTable(
  { names, numeric, rows }: Pick<Table, 'names' | 'numeric' | 'rows'>,
  room: number | undefined,
): Layout {
  const grid = [names, ...rows].map((row) => names.map((_, column) => escapeControls(row[column] ?? 'NULL')));
  const [head = [], ...body] = grid;
  if (room !== undefined) for (const column of names.keys()) if (numeric[column]) alignPoints(body, column);
  const wanted = names.map((_, column) => grid.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 1));
  // Numbers and timestamps are never cut, since a part of one would mislead.
  const canCut = (column: number): boolean =>
    !numeric[column] && !rows.some((row) => TIMESTAMP.test(row[column] ?? ''));
  const cuttable = room === undefined ? [] : names.map((_, column) => canCut(column));
  const widths = room === undefined ? wanted : fit(wanted, (column) => cuttable[column] ?? false, room);
  const line = (cells: readonly string[]): string =>
    widths
      .map((width, column) => {
        const text = cut(cells[column] ?? '', width);
        const padding = ' '.repeat(Math.max(0, width - widthOf(text)));
        return numeric[column] ? padding + text : text + padding;
      })
      .join(GAP)
      .trimEnd();
  return { head: line(head), body: body.map(line), widths };
}

/** The mark of a changed row, such as `+` for an insert, and a space. It is two spaces if the row has not changed. */
export function markOf(op: string | undefined, screen: Screen): string {
  const [mark, color] = MARKS[op ?? ''] ?? [];
  return mark && color ? `${paint(mark, color, screen)} ` : '  ';
}

export function drawTable(table: Table, screen: Screen): string {
  const { names, ops, hiddenRows } = table;
  const indent = ops ? '  ' : '';
  const { head, body, widths } = layOutTable(table, screen.columns ? screen.columns - indent.length : undefined);
  const hidden = [
    hiddenRows > 0 && plural(hiddenRows, 'more row'),
    widths.length < names.length && plural(names.length - widths.length, 'more column'),
  ].filter(Boolean);
  return [
    indent + paint(head, 1, screen),
    indent + paint(widths.map((width) => '─'.repeat(width)).join(GAP), 2, screen),
    ...body.map((line, index) => (ops ? markOf(ops[index], screen) : '') + line),
    ...(body.length === 0 ? [`${indent}(no rows)`] : []),
    ...(hidden.length > 0 ? [indent + paint(`… ${hidden.join(' and ')}`, 2, screen)] : []),
    '',
  ].join('\n');
}
