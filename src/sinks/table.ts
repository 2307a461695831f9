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

const require = createRequire(import.meta.url);

const GAP = '  ';
/** A column is never cut to less than this width. */
const NARROWEST = 12;
const MARKS: Record<string, readonly [mark: string, color: number]> = {
  insert: ['+', 32],
  update: ['~', 33],
  delete: ['-', 31],
};

function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  // The package is slow to load and most tables are plain ASCII, so it is loaded only here.
  return (require('string-width') as typeof import('string-width')).default(text);
}

/** Shortens a text to `width` cells of the terminal, and ends it with an ellipsis. */
function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const kept = [...text.slice(0, width * 2)];
  while (widthOf(kept.join('')) >= width) kept.pop();
  return `${kept.join('')}…`;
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

export function drawTable({ names, numeric, rows, ops, hiddenRows }: Table, screen: Screen): string {
  const grid = [names, ...rows].map((row) => names.map((_, column) => escapeControls(row[column] ?? 'NULL')));
  const wanted = names.map((_, column) => grid.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 1));
  const indent = ops ? '  ' : '';
  // Numbers and timestamps are never cut, since a part of one would mislead.
  const canCut = (column: number): boolean =>
    !numeric[column] && !rows.some((row) => /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(row[column] ?? ''));
  const cuttable = screen.columns ? names.map((_, column) => canCut(column)) : [];
  const widths = screen.columns
    ? fit(wanted, (column) => cuttable[column] ?? false, screen.columns - indent.length)
    : wanted;
  const line = (cells: readonly string[]): string =>
    widths
      .map((width, column) => {
        const text = cut(cells[column] ?? '', width);
        const padding = ' '.repeat(Math.max(0, width - widthOf(text)));
        return numeric[column] ? padding + text : text + padding;
      })
      .join(GAP)
      .trimEnd();

  const [head = [], ...body] = grid;
  const markOf = (index: number): string => {
    const [mark, color] = MARKS[ops?.[index] ?? ''] ?? [];
    return mark && color ? `${paint(mark, color, screen)} ` : indent;
  };
  const hidden = [
    hiddenRows > 0 && plural(hiddenRows, 'more row'),
    widths.length < names.length && plural(names.length - widths.length, 'more column'),
  ].filter(Boolean);
  return [
    indent + paint(line(head), 1, screen),
    indent + paint(widths.map((width) => '─'.repeat(width)).join(GAP), 2, screen),
    ...body.map((row, index) => markOf(index) + line(row)),
    ...(rows.length === 0 ? [`${indent}(no rows)`] : []),
    ...(hidden.length > 0 ? [indent + paint(`… ${hidden.join(' and ')}`, 2, screen)] : []),
    '',
  ].join('\n');
}
