import type { FileStart, RecordFormat, SourceHints } from '../format.js';
import { csvInBulk } from './bulk-csv.js';
import type { CsvLayout } from './csv-layout.js';
import { frameCsv } from './frame-csv.js';
import { looksLikeTable } from './looks-like-table.js';
import { sniffCsv } from './sniff-csv.js';

/** Tables whose fields are separated by commas, semicolons, tabs or bars, or are aligned with spaces. */
export const csv: RecordFormat<CsvLayout> = {
  kind: 'records',
  name: 'csv',
  label: 'CSV',
  extensions: ['csv', 'tsv', 'tab', 'psv'],
  layouts: ['csv'],
  resembles: resemblesCsv,
  sniff: (start) => sniffCsv(start, (width) => knownNames(start.hints, width)),
  frame: frameCsv,
  bulk: csvInBulk,
};

function resemblesCsv({ view, isWhole, hints }: FileStart): boolean {
  const { delimiter, header, skip } = hints.options;
  const hasCsvSettings = delimiter !== undefined || header !== undefined || skip !== undefined;
  return hasCsvSettings || (!hints.isText && looksLikeTable(view, isWhole));
}

/** A file with no header keeps the names that it was given before. Otherwise it takes those of its source. */
function knownNames({ previousLayout: previous, namesFor }: SourceHints, width: number): readonly string[] | undefined {
  const hadNoHeader = previous?.format === 'csv' && previous.preamble.length === 0;
  return hadNoHeader && previous.names.length === width ? previous.names : namesFor(width);
}
