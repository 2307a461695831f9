// Tells the legends, signatures and summaries below a table from its records.
//
// The verdict on a line depends only on that line and on whether a break (a blank line or another footer line) stands
// between it and the last record. So it is the same however the file grows. In doubt a line is a record, because a
// record that does not fit becomes a reject and is not lost.

import { literal } from '../../../store/quote.js';
import type { Doubt } from '../../guess.js';
import { cellKind, filled, isRule, isValue, type Row, withoutCommentMark } from './cell-kind.js';
import { type Anchor, type CsvLayout, WHITESPACE } from './csv-layout.js';

export const FOOTER_GUESS = 'lines of text or totals below the rows of a table are not records, so they are skipped';

const SUMMARY_WORDS = [
  'totals?|totale|totaal|subtotal|grand total|sum|summe|somme|suma|gesamt|summary|statistics',
  'average|avg|mean|median|mittel|mittelwert|durchschnitt|moyenne|promedio|gemiddelde',
  'min|max|minimum|maximum|std|stdev|stddev|standard deviation|count|samples|records|rows',
].join('|');
const SUMMARY = new RegExp(`^(?:${SUMMARY_WORDS})(?:[ .:]|$)`, 'i');
/** A line such as "120 records exported", which begins with a digit although it is no record. */
const COUNT = /^\d+ (?:rows|records|lines|samples|readings|values)\b/i;
/** A line such as "END_DATA" or "%endofdat". */
const END_MARK = /^[%*]* ?(?:eof|end[ _-]?(?:of[ _-]?)?(?:data?|file|log)?)\**$/i;
const NAMES_A_THING = /serial|\b(?:id|s\/?n)\b|logger|device|sensor|station|site|room|location/i;
const BASE64 = /^(?=.*[a-z=])[A-Za-z\d+/]{2,}(?:=+|[A-Za-z\d+/]{14})$/;

export function isFooterLine(
  row: Row,
  { anchor, names, delimiter }: Pick<CsvLayout, 'anchor' | 'names' | 'delimiter'>,
  { afterBreak }: { afterBreak: boolean },
): boolean {
  if (!anchor) return false;
  const atAnchor = row[anchor.column]?.trim() ?? '';
  // Nearly every record has a digit at the anchor. So has a broken one such as "2026-0x", which is then rejected.
  if (/^[-+.]?\d/.test(atAnchor)) return row.length !== names.length && isNumberedText(row, { afterBreak });
  const anchorKind = cellKind(atAnchor);
  if (isRule(row))
    return filled(row).length === 1 && row[0]?.trim() !== '' && (anchor.column === 0 || row.length === 1);
  if (atAnchor !== '' && anchorKind !== 'word') return false;

  const cells = filled(row);
  const [label = ''] = cells;
  if (!/\p{L}/u.test(cells.join('')) || cellKind(label) !== 'word') return false;
  if (cells.length === 1 && END_MARK.test(label) && (anchor.column === 0 || row.length === 1)) return true;
  // A sound record may lack its first number, as "Mary Smith,," does, but hardly its time.
  const isSparseRecord = anchor.column > 0 && atAnchor === '' && row.length >= names.length;
  if (isSparseRecord && anchor.kind === 'number') return false;
  if (SUMMARY.test(label)) return !isSparseRecord || afterBreak || !/^(min|max)\b/i.test(label);
  // A row that only lacks its first value may be an event, as in ",,door opened".
  if (row[0]?.trim() === '') return false;

  const values = cells.filter((cell) => isValue(cellKind(cell))).length;
  // Spaces divide a sentence into as many fields as it has words.
  if (delimiter === WHITESPACE) return isAlignedFooter(cells, values, names.length, { afterBreak });
  const isPhrase = /\S\s+\S|:/.test(label);
  if (isSparseRecord) return afterBreak && isPhrase && values === 0;
  if (label.endsWith(':')) return true;
  const isNarrow = cells.length === 1 || cells.length * 2 <= names.length;
  if (afterBreak) return isNarrow || (values === 0 && (cells.length < names.length || cells.some(isSentence)));
  return isNarrow && values === 0 && (anchor.column === 0 ? isPhrase : isSentence(label) || label.includes(': '));
}

/** Whether a footer line could as well be a row of another table, as "cellar,12.5" could. */
export function resemblesRecord(row: Row): boolean {
  const cells = filled(row);
  const [label = ''] = cells;
  const values = cells.filter((cell) => isValue(cellKind(cell))).length;
  return values * 2 >= cells.length && !SUMMARY.test(label) && !/[:=]/.test(label);
}

/** Warns if several of a footer's lines resemble records. `lines` has their numbers. */
export function skippedRecordsDoubt(lines: readonly number[]): Doubt | undefined {
  if (lines.length < 3) return undefined;
  return {
    line: lines[0],
    message:
      'The lines from here on look like another table. They are skipped, since they do not fit the one above them.',
    hint: 'To read them too, move them and their header to a file of their own.',
  };
}

/** Warns of a skipped line that gives another value to a name of the preamble, as when two loggers' files are joined. */
export function otherPreambleDoubt(row: Row, { metadata = {} }: CsvLayout, line: number): Doubt | undefined {
  const text = withoutCommentMark(row.join(' '));
  // Each session of one logger has its own times and counts, so only the names of things are compared.
  const changed = Object.entries(metadata).find(
    ([name, value]) =>
      NAMES_A_THING.test(name) &&
      text.startsWith(name) &&
      /^\s*[:=]/.test(text.slice(name.length)) &&
      !text.includes(filled(value.split(/[,;]/))[0] ?? ''),
  );
  if (!changed) return undefined;
  return {
    line,
    message: `This line gives "${changed[0]}" another value, but _preamble keeps the one at the top for all rows of the file.`,
    hint: 'Move this line and the rest of its block to a file of their own.',
  };
}

/** Whether a line that begins with a digit is text all the same, as "9999 means no value" or a part of a signature is. */
function isNumberedText(row: Row, { afterBreak }: { afterBreak: boolean }): boolean {
  const text = row.join(' ').trim();
  if (COUNT.test(text)) return true;
  return afterBreak && (BASE64.test(text) || /^\d+[.)]?(?: [-=:])? \p{L}+ \p{L}{2}\D*$/u.test(text));
}

function isAlignedFooter(cells: Row, values: number, width: number, { afterBreak }: { afterBreak: boolean }): boolean {
  const text = cells.join(' ');
  if (/^[^\d:=]+(?::| =) /.test(text)) return true;
  if (afterBreak) return values * 2 < cells.length && (cells.length !== width || values === 0);
  return values === 0 && cells.length !== width && text.includes(' ');
}

function isSentence(text: string): boolean {
  return text.split(/\s+/).length >= 3;
}

/**
 * A condition on the columns `c0`, `c1`... that holds for every footer line which DuckDB would read as a row. A word
 * at the anchor needs no test unless that column `isText`, because the word fails the column's cast.
 */
export function mayBeFooterSql({ column, kind }: Anchor, width: number, { isText }: { isText: boolean }): string {
  const anchor = `c${column}`;
  const line = `concat_ws(' ', ${Array.from({ length: width }, (_, place) => `c${place}`).join(', ')})`;
  const signs = [`regexp_matches(${line}, ${literal(`(?i)^\\s*(${SUMMARY_WORDS})\\b`)})`];
  if (column > 0 && kind === 'time') signs.push(`regexp_matches(c0, '\\s|:')`);
  if (isText) signs.push(`regexp_matches(${anchor}, '^\\s*[-+.]?[^\\d\\s+.-]|--')`);
  // Nearly all rows have a digit or a sign at the anchor, and the CASE spares them the patterns.
  const isPlainValue = `${anchor} >= '-0' AND ${anchor} < ':'`;
  const isOwnCastEnough = isText ? isPlainValue : `${anchor} >= '!'`;
  return `CASE WHEN ${isOwnCastEnough} THEN false ELSE ${signs.join(' OR ')} END`;
}
