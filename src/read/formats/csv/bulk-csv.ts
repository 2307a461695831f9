import { list, literal, pathLiteral } from '../../../store/quote.js';
import type { BulkInput, BulkScan, BulkSupport } from '../../bulk/bulk-support.js';
import { columnNames, nameKey } from '../../schema/column-names.js';
import type { Field } from '../../schema/shapes.js';
import { splitFields } from './csv-fields.js';
import { type CsvLayout, WHITESPACE } from './csv-layout.js';
import { isFooterLine, mayBeFooterSql } from './footer.js';
import { isTotalLabelSql, mayBeTotals } from './totals.js';

export const csvInBulk: BulkSupport<CsvLayout> = {
  // DuckDB is told to skip a header line, but no titles or units.
  readsInPlace: ({ startLine }) => startLine <= 2,
  recordsEnd,
  scan: scanCsv,
};

/** Leaves the blank lines, the footer and any totals at the end of `text` to be read record by record. */
function recordsEnd(text: string, layout: CsvLayout): number {
  let end = text.lastIndexOf('\n') + 1;
  while (end > 0) {
    const start = end > 1 ? text.lastIndexOf('\n', end - 2) + 1 : 0;
    const line = text.slice(start, end);
    // A line with an odd number of quotes may be the end of a record that began further up.
    if (line.split('"').length % 2 === 0) break;
    const { fields } = splitFields(line, 0, layout);
    const isBlank = fields.every((field) => field.trim() === '');
    if (!isBlank && !mayBeTotals(fields, layout) && !isFooterLine(fields, layout, { afterBreak: true })) break;
    end = start;
  }
  return end;
}

function scanCsv({ layout, files, hasHeader }: BulkInput<CsvLayout>, fields: readonly Field[]): BulkScan | undefined {
  const known = new Map(fields.map((field) => [nameKey(field.name), field.shape]));
  const keys = columnNames(layout.names).map(nameKey);
  const hasNestedColumn = keys.some((key) => ['struct', 'list'].includes(known.get(key)?.kind ?? ''));
  if (keys.length < 2 || layout.padded || layout.delimiter === WHITESPACE || hasNestedColumn) return undefined;
  const giveUpWhen = keys.flatMap((key, place) => {
    // A column with no name was empty in the sample. A value in it would add a column to the schema.
    if (!known.has(key)) return [`c${place} IS NOT NULL`];
    // Our splitter allows spaces before an opening quote, but DuckDB may leave such a quote in the value.
    return known.get(key)?.kind === 'text' ? [`(prefix(c${place}, ' ') AND contains(c${place}, '"'))`] : [];
  });
  if (layout.anchor) {
    const isText = known.get(keys[layout.anchor.column] ?? '')?.kind === 'text';
    giveUpWhen.push(mayBeFooterSql(layout.anchor, keys.length, { isText }));
    // A row with no time may be a row of totals, depending on a blank line above it that DuckDB does not show.
    if (layout.anchor.kind === 'time') giveUpWhen.push(`coalesce(c0, c${layout.anchor.column}) IS NULL`);
    // Only reading record by record warns of a row such as "Subtotal,41".
    else if (known.get(keys[0] ?? '')?.kind === 'text') giveUpWhen.push(isTotalLabelSql('c0'));
  }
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
