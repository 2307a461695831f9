import type { ColumnSet } from './column-set.js';

/** Under a decimal comma, this would be read as a whole number with a thousands separator. */
const LIKE_THOUSANDS = /^-?[1-9]\d{0,2}\.\d{3}$/;

/**
 * The number cells of a workbook and the numbers of a Parquet file always have a decimal point, whatever mark has been
 * chosen for the text beside them. This keeps 1.234 from becoming 1234 under a decimal comma.
 */
export function keepStoredNumbers({ recordSet, records, columns }: ColumnSet): void {
  const { layout, view, types } = recordSet;
  for (const column of columns) {
    if (column.decimal !== ',') continue;
    const stored = types?.find(({ name }) => name.trim() === recordSet.names[column.place]);
    if (stored && !stored.type.includes('VARCHAR')) column.decimal = '.';
    if (layout.format !== 'csv' || !layout.isSheet) continue;
    const values = column.values.map((value, row) => {
      if (typeof value !== 'string' || !LIKE_THOUSANDS.test(value)) return value;
      const isTextCell = view.text.slice(records[row]?.start, records[row]?.end).includes(`"${value}"`);
      // With a fourth decimal, the point cannot be taken for a separator.
      return isTextCell ? value : `${value}0`;
    });
    Object.assign(column, { values });
  }
}
