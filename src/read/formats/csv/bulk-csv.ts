import { list, literal, pathLiteral } from '../../../store/quote.js';
import type { BulkInput, BulkScan, BulkSupport } from '../../bulk/bulk-support.js';
import { columnNames, nameKey } from '../../schema/column-names.js';
import type { Field } from '../../schema/shapes.js';
import type { CsvLayout } from './csv-layout.js';

export const csvInBulk: BulkSupport<CsvLayout> = {
  // DuckDB is told to skip a header line, but no titles or units.
  readsInPlace: ({ startLine }) => startLine <= 2,
  scan: scanCsv,
};

function scanCsv({ layout, files, hasHeader }: BulkInput<CsvLayout>, fields: readonly Field[]): BulkScan | undefined {
  const known = new Map(fields.map((field) => [nameKey(field.name), field.shape]));
  const keys = columnNames(layout.names).map(nameKey);
  const hasNestedColumn = keys.some((key) => ['struct', 'list'].includes(known.get(key)?.kind ?? ''));
  if (keys.length < 2 || layout.padded || hasNestedColumn) return undefined;
  const giveUpWhen = keys.flatMap((key, place) => {
    // A column with no name was empty in the sample. A value in it would add a column to the schema.
    if (!known.has(key)) return [`c${place} IS NOT NULL`];
    // Our splitter allows spaces before an opening quote, but DuckDB may leave such a quote in the value.
    return known.get(key)?.kind === 'text' ? [`(prefix(c${place}, ' ') AND contains(c${place}, '"'))`] : [];
  });
  // A repeated header or title fails the cast of any typed column. If all columns are text, it must be looked for.
  if (keys.every((key) => known.get(key)?.kind === 'text')) {
    giveUpWhen.push(
      ...['c0', 'c1'].map((column) => `list_contains([${list(keys.map(literal))}], lower(trim(${column})))`),
      ...layout.preamble.map(
        ([first = '']) => `contains(lower(coalesce(c0, '')), ${literal(first.trim().toLowerCase())})`,
      ),
    );
  }
  const from = `read_csv([${list(files.map(({ path }) => pathLiteral(path)))}], auto_detect = false, header = ${hasHeader},
    delim = ${literal(layout.delimiter)}, quote = '"', escape = '"', strict_mode = true, compression = 'none', hive_partitioning = false,
    columns = {${list(keys.map((_, place) => `c${place}: 'VARCHAR'`))}})`;
  const columns = new Map(keys.flatMap((key, place) => (known.has(key) ? [[key, `c${place}`] as const] : [])));
  return { from, columns, giveUpWhen };
}
