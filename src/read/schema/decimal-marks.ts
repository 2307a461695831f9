import { Stop } from '../cursor.js';
import type { Value } from '../records.js';
import type { Sheet } from '../sheet.js';
import { type DecimalMark, decimalEvidence, markOf, plainNumber } from './numbers.js';
import { fieldNamed, type Schema, type Settings } from './schema.js';

function isMostlyNumbers(values: readonly Value[]): boolean {
  const some = values.filter((value) => typeof value === 'string').slice(0, 50);
  const numbers = some.filter((text) => plainNumber(text.trim(), '.') ?? plainNumber(text.trim(), ','));
  return numbers.length * 2 >= some.length;
}

/**
 * Gives each CSV column its decimal mark: the one that is set, else the one that the column shows, or its file, or
 * the other files with that delimiter. A file in which 1,234 could still be either is held.
 */
export function chooseDecimals(
  sheets: readonly Sheet[],
  schema: Schema,
  { options, declared }: Settings,
): { decimals: Schema['decimals']; held: Map<Sheet, Stop> } {
  const decimals: Record<string, DecimalMark> = { ...schema.decimals };
  const held = new Map<Sheet, Stop>();
  const studied = sheets.flatMap((sheet) => {
    const { layout } = sheet.piece;
    if (options.decimal) for (const column of sheet.columns) column.decimal = options.decimal;
    if (options.decimal || layout.format !== 'csv') return [];
    const columns = sheet.columns
      .filter(({ name }) => (fieldNamed(declared, name) ?? fieldNamed(schema.fields, name))?.shape.kind !== 'text')
      .map((column) => ({ column, ...decimalEvidence(column.values) }));
    const telling = columns.filter((it) => (it.point || it.comma || it.ambiguous) && isMostlyNumbers(it.column.values));
    const total = (mark: 'point' | 'comma'): number => telling.reduce((sum, it) => sum + it[mark], 0);
    const shown = markOf({ point: total('point'), comma: total('comma') });
    if (shown) decimals[layout.delimiter] ??= shown;
    return [{ sheet, columns, telling, shown, delimiter: layout.delimiter }];
  });

  for (const { sheet, columns, telling, shown, delimiter } of studied) {
    const usual = shown ?? decimals[delimiter];
    for (const it of columns) it.column.decimal = markOf(it) ?? usual ?? '.';
    const doubtful = usual ? undefined : telling.find((it) => it.ambiguous && !markOf(it));
    if (!doubtful) continue;
    const { column, ambiguous } = doubtful;
    const line = sheet.records[column.values.findIndex((value) => `${value}`.trim() === ambiguous)]?.line;
    const message = `In "${column.name}", the comma of ${ambiguous} may mark decimals or thousands.`;
    held.set(sheet, new Stop('held', message, 'Set decimal: "," for the first, or decimal: "." for the second.', line));
  }
  return { decimals, held };
}
