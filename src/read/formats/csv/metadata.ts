// Collects the names and values that stand above a table, which queries see as `_preamble`.

import type { TextView } from '../encoding.js';
import { cellKind, filled, isRule, withoutCommentMark } from './cell-kind.js';
import { splitFields } from './csv-fields.js';
import { WHITESPACE } from './csv-layout.js';

/** The metadata is stored with each file's cursor, so it is kept small. Sizes are in characters. */
const LIMITS = { name: 100, value: 1000, total: 16_000 };
/** The colon of a time of day, of a web address or in brackets does not end a name. */
const NAME_AND_VALUE = /^((?:[^:=(]|\([^()]*\)){1,120}?)(?:=|:(?!\/\/)(?!(?<=\d:)\d\d))\s*(.*)$/s;

type Entry = readonly [name: string, value: string];

/** The metadata in the lines between the indexes `from` and `to`. Of two equal names, the first one counts. */
export function metadataOf(
  view: TextView,
  from: number,
  to: number,
  delimiter: string,
): Record<string, string> | undefined {
  if (to <= from) return undefined;
  const lines = view.text
    .slice(from, to)
    .replaceAll('\0', '')
    .split(/\r\n?|\n/)
    .map((line) => withoutCommentMark(view.lossy(line).replace(delimiter === ';' ? /^[%*]+ / : /^;|^[%*]+ /, '')));
  const rows = lines.map((line) => cellsOf(line, delimiter));
  const entries = new Map<string, string>();
  let size = 0;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index] ?? [];
    const stacked = stackedEntries(row, rows[index + 1] ?? [], rows[index + 2] ?? []);
    if (stacked) index++;
    for (const [written, value] of stacked ?? entriesOf(row, delimiter)) {
      const name = written.trim();
      if (!/\p{L}/u.test(name) || name.length > LIMITS.name || value === '' || entries.has(name)) continue;
      const kept = value.slice(0, LIMITS.value).replace(/\p{Surrogate}$/u, '');
      size += name.length + kept.length;
      if (size <= LIMITS.total) entries.set(name, kept);
    }
  }
  return entries.size > 0 ? Object.fromEntries(entries) : undefined;
}

/** The names in lines such as "name 0 = depth: in metres" or "Column 1: depth", if there is one for each column. */
export function namesInLegend(
  metadata: Readonly<Record<string, string>> | undefined,
  width: number,
): string[] | undefined {
  const legend = Object.entries(metadata ?? {}).flatMap(([key, value]) => {
    const number = /^(?:name|col(?:umn)?|field) ?(\d+)$/i.exec(key)?.[1];
    return number === undefined ? [] : [{ number: Number(number), name: value.replace(/:.*/s, '').trim() }];
  });
  const first = legend[0]?.number ?? 0;
  const isComplete =
    legend.length === width && first <= 1 && legend.every(({ number }, place) => number === first + place);
  return isComplete ? legend.map(({ name }) => name) : undefined;
}

/** The cells of a line, without the empty ones at its end. A preamble may have another delimiter than its table. */
function cellsOf(line: string, delimiter: string): string[] {
  const own = delimiter === WHITESPACE || !line.includes(delimiter) ? undefined : delimiter;
  const other = NAME_AND_VALUE.test(line) ? '\t' : (['\t', ';', ','].find((it) => line.includes(it)) ?? '\t');
  const { fields, state } = splitFields(line, 0, { delimiter: own ?? other, padded: false });
  let cells = state === 'no newline' ? fields : [line];
  if (delimiter === WHITESPACE && cells.length === 1 && !NAME_AND_VALUE.test(line)) cells = line.split(/ {2,}/);
  cells = cells.map((cell) => (cell.trim() === '' ? '' : cell));
  return isRule(cells) ? [] : cells.slice(0, cells.findLastIndex(Boolean) + 1);
}

/** The entries of a row of names with a row of values under it, or of a line "Serial:" with its value on the next. */
function stackedEntries(
  row: readonly string[],
  next: readonly string[],
  third: readonly string[],
): Entry[] | undefined {
  const names = row.map((cell) => cell.trim());
  const values = next.map((cell) => cell.trim());
  const [name = ''] = names;
  const [value = ''] = values;
  if (names.length === 1 && values.length === 1) {
    const isLabel = name.endsWith(':') && name.split(' ').length <= 3;
    return isLabel && !NAME_AND_VALUE.test(value) ? [[name.slice(0, -1).trim(), value]] : undefined;
  }
  const areNames = names.every((cell) => cell !== '' && cellKind(cell) === 'word' && !NAME_AND_VALUE.test(cell));
  if (!areNames || names.length < 2 || values.length > names.length || values.length * 2 <= names.length)
    return undefined;
  // Two lines of two fields are two entries, unless the second begins with a value. More rows of values are a list.
  const beginsWithValue = (cells: readonly string[]): boolean =>
    cells.length > 0 && ['number', 'time'].includes(cellKind(cells[0]));
  if (names.length === 2 && (!beginsWithValue(values) || beginsWithValue(third))) return undefined;
  if (new Set(names).size < names.length) return undefined;
  return values.map((cell, column) => [names[column] ?? '', cell]);
}

function entriesOf(row: readonly string[], delimiter: string): Entry[] {
  const cells = filled(row);
  const [first = '', second = ''] = cells;
  const own = cells.flatMap((cell): Entry[] => {
    const [, name, value] = NAME_AND_VALUE.exec(cell) ?? [];
    return name && value ? [[name, unquoted(value)]] : [];
  });
  if (own.length === cells.length) return own;
  const [, name, value] = NAME_AND_VALUE.exec(first) ?? [];
  const separator = delimiter.length === 1 && delimiter !== '\t' ? delimiter : ' ';
  // The value may hold the delimiter, as in "Place: Shed, north wall".
  if (name && value) return [[name, [value, ...row.slice(row.findIndex(Boolean) + 1)].join(separator).trim()]];
  if (
    name &&
    cells.length > 2 &&
    cells.length % 2 === 0 &&
    cells.every((cell, place) => place % 2 === 1 || cell.endsWith(':'))
  )
    return cells.flatMap((cell, place): Entry[] =>
      place % 2 === 0 ? [[cell.slice(0, -1).trim(), cells[place + 1] ?? '']] : [],
    );
  if (name) return [[name, cells.slice(1).join(separator)]];
  return cells.length === 2 && row[0] !== '' ? [[first, second]] : own;
}

function unquoted(value: string): string {
  return value.replace(/^"(.*)"$/, '$1').trim();
}
