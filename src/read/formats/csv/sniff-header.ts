// Finds the header of a table. The lower rows show which columns hold numbers or times. The first row that fits those
// types is the first record, and the header is chosen among the rows above it.

import { classify } from '../../schema/classify.js';

export type Row = readonly string[];

export interface Heading {
  /** The index of the row of names, if there is one. */
  readonly header: number | undefined;
  /** The index of the first record. */
  readonly data: number;
}

type Family = 'number' | 'moment' | 'missing' | 'word';

/** A unit in brackets, like [°C] or (m/s). */
const ENCLOSED = /^[[(].*[\])]$/;
const UNIT =
  /^(?:[°º%‰]\S{0,4}|\S{1,6}[/²³^]\S{0,6}|deg\w*(?: \w)?|[kmµunhM]?(?:[CFKVAWJNgmslL]|Pa|Wh|Hz|bar|Ohm|Volts?|B)|pp[mbt]|lu?x|rpm|psi|dB[mA]?|mph|min|sec|h|RH|pH|NTU|percent|celsius|fahrenheit|kelvin|units?|counts?|EUR|USD|[€$£]|UTC|TS|RN|Avg|Smp|Min|Max|Tot|(?:yy|dd|hh|mm|YY|DD|HH|MM)[\w/:. -]*|ISO ?8601)$/;
/** What a logger writes for a failed measurement. Such a word does not make its row a header. */
const ERROR_MARK = /^(?:err(?:or)?|fail(?:ed)?|#\S+|-+|\?+)$/i;

function familyOf(cell = ''): Family {
  const kind = [classify(cell, '.'), classify(cell, ',')].find((it) => it !== 'word');
  if (kind === 'whole' || kind === 'fraction') return 'number';
  if (kind === 'moment' || kind === 'time') return 'moment';
  return kind === 'missing' ? 'missing' : 'word';
}

function filled(row: Row): string[] {
  return row.map((cell) => cell.trim()).filter(Boolean);
}

/** Tells titles, names, units and records apart in the first rows of a file whose records have `width` fields. */
export function findHeading(rows: readonly Row[], width: number): Heading {
  const isComment = (row: Row): boolean => /^\s*(#\s|#\w|##|\/\/)/.test(row[0] ?? '');
  const body = rows.filter((row) => filled(row).length > 0 && row.length >= Math.min(width, 2) && !isComment(row));
  // Types are taken from the lower half of the rows, because the upper ones may be titles, names or units.
  const lower = body.slice(Math.min(Math.max(1, Math.floor(body.length / 2)), body.length - 1));
  // These are the columns in which most values are numbers, or most are times.
  const typed = Array.from({ length: width }, (_, column) => {
    const families = lower.map((row) => familyOf(row[column])).filter((family) => family !== 'missing');
    const family = (['number', 'moment'] as const).find(
      (it) => families.filter((other) => other === it).length * 2 > families.length,
    );
    return family ? [{ column, family }] : [];
  }).flat();
  const usualFill = Math.min(width, Math.max(0, ...body.map((row) => filled(row).length)));

  /** How many of a row's cells have the type of their column. */
  const fitting = (row: Row): number => typed.filter(({ column, family }) => familyOf(row[column]) === family).length;
  /** The cells of a row that do not have the type of their column, as "temp" above numbers. */
  const clashing = (row: Row): string[] =>
    typed.flatMap(({ column, family }) =>
      [family, 'missing'].includes(familyOf(row[column])) ? [] : [row[column]?.trim() ?? ''],
    );
  /** Whether a row has about as many cells as a record, which a title has not. */
  const isWide = (row: Row): boolean =>
    row.length >= width - 1 && filled(row).length * 2 > usualFill - (width > 3 ? 1 : 0);
  const isRecord = (row: Row): boolean =>
    isWide(row) && !isComment(row) && fitting(row) > 0 && fitting(row) >= clashing(row).length;
  const isUnits = (row: Row): boolean => {
    const cells = clashing(row);
    return (
      fitting(row) === 0 &&
      cells.length > 0 &&
      cells.filter((cell) => ENCLOSED.test(cell) || UNIT.test(cell)).length * 2 >= cells.length
    );
  };
  /** A row that begins like "Serial:" is metadata, not a header. */
  const couldName = (row: Row): boolean =>
    isWide(row) && (width > 1 || row.length === 1) && !row[0]?.trim().endsWith(':');

  const firstRecord = rows.findIndex(isRecord);
  const above = rows.slice(0, firstRecord < 0 ? rows.length : firstRecord).map((row, index) => ({ row, index }));
  const candidates = above.filter(({ row }) => couldName(row) && !isComment(row));
  let header = candidates[0]?.index;
  // A wide line of metadata may stand above the names: a later row wins if it names every typed column.
  for (const { row, index } of typed.length > 0 ? candidates.slice(1) : []) {
    const names = clashing(row).filter((cell) => !ERROR_MARK.test(cell) && familyOf(cell) === 'word');
    const afterBlank = filled(rows[index - 1] ?? []).length === 0;
    if (
      names.length === typed.length &&
      !isUnits(row) &&
      (typed.length > 1 || afterBlank) &&
      new Set(names).size === names.length
    )
      header = index;
  }
  // A comment right above the records may be the header, as in "# time,temp".
  const last = above.findLast(({ row }) => filled(row).length > 0);
  if (header === undefined && last && isComment(last.row) && last.row.length === width && width > 1)
    header = last.index;
  if (header === undefined && isNumericHeader(rows[firstRecord] ?? [], rows[firstRecord + 1], clashing))
    header = firstRecord;
  if (header === undefined) return { header, data: firstRecord < 0 ? rows.length : firstRecord };

  let data = header + 1;
  while (data < firstRecord && isUnits(rows[data] ?? [])) data++;
  return { header, data };
}

/** Whether a row that looks like a record is a header whose names are numbers, as in "country,2024,2025". */
function isNumericHeader(row: Row, next: Row | undefined, clashing: (row: Row) => string[]): boolean {
  const numbers = row.filter((cell) => familyOf(cell) !== 'word').map(Number);
  const isAscending =
    numbers.length > 1 &&
    numbers.every((value, index) => Number.isInteger(value) && (index === 0 || value > (numbers[index - 1] ?? 0)));
  const areYears = numbers.every((value) => value >= 1900 && value <= 2100);
  const hasName = clashing(row).some((cell) => !ERROR_MARK.test(cell));
  return (
    next !== undefined &&
    familyOf(row[0]) === 'word' &&
    ((isAscending && areYears) || (hasName && familyOf(next[0]) !== 'word'))
  );
}
