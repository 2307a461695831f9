// Rates how well a row would do as the header of a table's body.

import { columnNames, nameKey } from '../../schema/column-names.js';
import { type CellKind, cellKind, filled, isComment, isValue, type Row, withoutCommentMark } from './cell-kind.js';
import type { Body } from './find-body.js';

/** A row with a lower score is no header. A row that names every column, and has no flaw, scores 1. */
export const LEAST_HEADER_SCORE = 0.3;

/** A unit in brackets, like [°C] or (m/s). */
const ENCLOSED = /^[[(].*[\])]$/;
const UNIT =
  /^(?:[°º%‰]\S{0,4}|\S{1,6}[/²³^]\S{0,6}|[Dd]eg\w*(?: \w)?|[kmµunhM]?(?:[CFKVAWJNgmslL]|Pa|Wh|Hz|bar|Ohm|Volts?|B)|pp[mbt]|lu?x|rpm|psi|dB[mA]?|mph|min|secs?|h|RH|pH|NTU|percent|celsius|fahrenheit|kelvin|units?|counts?|EUR|USD|[€$£]|UTC|TS|RN|Avg|Smp|Min|Max|Tot|yr|hr|(?:yy|dd|hh|mm|YY|DD|HH|MM)[\w/:. -]+|ISO ?8601)$/;
/** What stands under a name to give the type of its column, such as `15s` for 15 characters of text. */
const TYPE = /^(?:\d+[sdn]|analog|digital|counter|float|double|int(?:eger)?|string|text|numeric|unitless)$/i;
const TIME_NAME = /time|date|stamp|zeit|datum|fecha|hora|heure|tijd|日時|時刻|时间|日期/i;

/** Whether a cell is a usual name for a column of times, and nothing more. */
export function namesATime(cell: string): boolean {
  return /^(?:time|date|date.?time|time.?stamp|zeit|datum)(?: ?[[(].*)?$/i.test(cell.trim());
}

function isUnit(cell: string): boolean {
  return (ENCLOSED.test(cell) || UNIT.test(cell) || TYPE.test(cell)) && !/^date.time$/i.test(cell);
}

/** Whether at least half of the words that a row has above columns of values are units, and it has no values. */
export function isUnits(row: Row, columns: readonly CellKind[]): boolean {
  const cells = filled(row.filter((_, column) => isValue(columns[column])));
  if (cells.some((cell) => isValue(cellKind(cell)))) return false;
  return cells.length > 0 && cells.filter(isUnit).length * 2 >= cells.length;
}

/** Whether the source has all of a row's names as columns, because its other files were read with such a header. */
export function isKnownHeader(row: Row, isColumn: (name: string) => boolean): boolean {
  const written = row.map((cell, column) => (column === 0 ? cell.replace(/^#\s+/, '') : cell).trim());
  const names = columnNames(written).filter((_, column) => written[column]);
  return names.length > 1 && names.every(isColumn);
}

export function headerScore(row: Row, { columns, anchor, width }: Body): number {
  const cells = row.map((cell, column) => (column === 0 && isComment(row) ? withoutCommentMark(cell) : cell.trim()));
  const kinds = cells.map((cell) => cellKind(cell));
  const words = cells.filter((_, column) => kinds[column] === 'word');
  const used = columns.flatMap((kind, column) => (kind === 'missing' ? [] : [column]));
  if (words.length === 0 || filled(cells).length < Math.min(2, used.length - 1)) return 0;
  if (kinds[anchor.column] === anchor.kind) return 0;

  // A number can be a name, such as a wavelength, but it is more often a value.
  const namesAnchor = kinds[anchor.column] === 'word';
  const worth = (column: number): number => {
    if (!cells[column]) return 0;
    if (isValue(kinds[column])) return namesAnchor ? 0.3 : 0;
    return kinds[column] === 'fault' || /^[-.,;:]+$/.test(cells[column]) ? 0.1 : 1;
  };
  const coverage = used.reduce((sum, column) => sum + worth(column), 0) / used.length;
  const repeated = 1 - new Set(words.map(nameKey)).size / words.length;
  const units = words.filter(isUnit).length / words.length;
  const surplus = filled(cells.slice(width)).length / Math.max(width, cells.length);
  const namesTime = columns.some(
    (kind, column) => kind === 'time' && kinds[column] === 'word' && TIME_NAME.test(cells[column] ?? ''),
  );
  const isSetting = cells[0]?.endsWith(':') || cells.some((cell) => /^=|^:$|\w,$/.test(cell));
  const mayBeSetting = /^[^([]*(?:=|: )/.test(cells[0] ?? '');
  // pandas leaves the name of its index empty, so a single series has a header such as ",flow".
  const namesAllButIndex = cells.length === width && cells[0] === '' && cells.slice(1).every(Boolean);
  const isTitle = filled(cells).length * 2 <= used.length && used.length > 1 && !namesAllButIndex;

  let score = coverage - 0.6 * repeated - 0.6 * units - 0.3 * surplus;
  if (namesTime) score += 0.3;
  else if (isTitle) score -= 0.3;
  if (row.length !== width && kinds.some(isValue)) score -= 0.4;
  if (isSetting) score -= 0.75;
  else if (mayBeSetting) score -= 0.5;
  if (isComment(row)) score -= row.length === width ? 0.15 : 0.5;
  return score;
}
