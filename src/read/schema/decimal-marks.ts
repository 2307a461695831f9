import { UnreadableFile } from '../cursor.js';
import type { Value } from '../formats/records.js';
import type { ColumnSet } from './column-set.js';
import { type DecimalMark, decimalEvidence, markOf, plainNumber } from './numbers.js';
import { fieldNamed, type Schema, type Settings } from './schema.js';

function isMostlyNumbers(values: readonly Value[]): boolean {
  const some = values.filter((value) => typeof value === 'string').slice(0, 50);
  const numbers = some.filter((text) => plainNumber(text.trim(), '.') ?? plainNumber(text.trim(), ','));
  return numbers.length * 2 >= some.length;
}

/**
 * Sets the decimal mark of each column. The `decimal` setting comes first. Without it, a CSV column takes the mark
 * that its own values show, or else that of its file, or else that of the source's files with the same delimiter.
 * A file is held if none of these tells whether 1,234 has a decimal comma or a thousands separator.
 */
export function chooseDecimals(
  columnSets: readonly ColumnSet[],
  schema: Schema,
  { options, declared }: Settings,
): { decimals: Schema['decimals']; held: Map<ColumnSet, UnreadableFile> } {
  const decimals: Record<string, DecimalMark> = { ...schema.decimals };
  const held = new Map<ColumnSet, UnreadableFile>();
  // All files are counted before any is decided, so that a later file of the batch can settle an earlier one.
  const studied = columnSets.flatMap((columnSet) => {
    const { layout } = columnSet.recordSet;
    if (options.decimal) for (const column of columnSet.columns) column.decimal = options.decimal;
    if (options.decimal || layout.format !== 'csv') return [];
    const columns = columnSet.columns
      .filter(({ name }) => (fieldNamed(declared, name) ?? fieldNamed(schema.fields, name))?.shape.kind !== 'text')
      .map((column) => ({ column, ...decimalEvidence(column.values) }));
    const numeric = columns.filter((it) => (it.point || it.comma || it.ambiguous) && isMostlyNumbers(it.column.values));
    const total = (mark: 'point' | 'comma'): number => numeric.reduce((sum, it) => sum + it[mark], 0);
    const shown = markOf({ point: total('point'), comma: total('comma') });
    if (shown) decimals[layout.delimiter] ??= shown;
    return [{ columnSet, columns, numeric, shown, delimiter: layout.delimiter }];
  });

  for (const { columnSet, columns, numeric, shown, delimiter } of studied) {
    const usual = shown ?? decimals[delimiter];
    for (const it of columns) it.column.decimal = markOf(it) ?? usual ?? '.';
    const doubtful = usual ? undefined : numeric.find((it) => it.ambiguous && !markOf(it));
    if (!doubtful) continue;
    const { column, ambiguous } = doubtful;
    const line = columnSet.records[column.values.findIndex((value) => `${value}`.trim() === ambiguous)]?.line;
    const message = `In "${column.name}", the comma of ${ambiguous} may mark decimals or thousands.`;
    held.set(
      columnSet,
      new UnreadableFile('held', message, 'Set decimal: "," for the first, or decimal: "." for the second.', line),
    );
  }
  return { decimals, held };
}
