// The ways in which files write numbers, and the words that they write in place of one.

export type DecimalMark = '.' | ',';

const PLAIN = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$/;
const WITH_COMMA = /^[+-]?\d*,\d+(?:[eE][+-]?\d+)?$/;
/** Numbers with thousands separators, such as 1,234.5 or 1 234,5, by their decimal mark. */
const GROUPED: Record<DecimalMark, RegExp> = {
  '.': /^[+-]?[1-9]\d{0,2}([,'’ \u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.'’ \u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:,\d+)?$/,
};
/** In 1,234 or 1.234, the mark may stand before decimals or before thousands. */
const DECIMAL_OR_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const MISSING_WORD =
  /^(?:|na|n[./][ad]\.?|n\. a\.|k\. ?a\.|#n\/a|#nv|<na>|[+-]?nan|null|\(null\)|none|nil|\\n|no ?data)$/i;
/** Dashes and the like, also in the pattern of a display, as in --.- or --:--. */
const MISSING_MARK = /^(?:(?:[-–—−‐－]+|[_*/]{2,})(?:[.,:][-–—_*]+)*|\.{1,3}|…|\?+|NaT)$/;
const LONGEST_MISSING = 12;
const INFINITE = /^[+-]?inf(inity)?$/i;

/** Words and marks for "no value". They are NULL in any column but a text one. */
export function isMissing(text: string): boolean {
  return text.length <= LONGEST_MISSING && (MISSING_WORD.test(text) || MISSING_MARK.test(text));
}

/** What weather services write for "missing" or "not recorded". It is NULL only among numbers, since elsewhere it may be a size or a unit. */
export function isMissingNumber(value: unknown): boolean {
  return typeof value === 'string' && /^\s*(?:MM?|NR|[Mm]issing)\s*$/.test(value);
}

/** What a sensor or a spreadsheet writes in the place of a value that it failed to get. */
export function isFaultMark(value: unknown): boolean {
  return typeof value === 'string' && /^\s*(err|#[a-z/\d]+[!?]|#{3,}|#-\d+)\s*$/i.test(value);
}

/** Respells trimmed text as DuckDB reads numbers, so that 1.234,5 becomes 1234.5. Undefined if it is not a number. */
export function plainNumber(text: string, decimal: DecimalMark): string | undefined {
  if (PLAIN.test(text)) return decimal === ',' && DECIMAL_OR_THOUSANDS.test(text) ? text.replace('.', '') : text;
  if (text.startsWith('\u2212')) return plainNumber(`-${text.slice(1)}`, decimal);
  if (decimal === ',' && WITH_COMMA.test(text)) return text.replace(',', '.');
  const separator = GROUPED[decimal].exec(text)?.[1];
  if (separator === undefined || isAddress(text) || isListOfNumbers(text, 4)) return undefined;
  return text.replaceAll(separator, '').replace(',', '.');
}

/** An IP address whose parts have three digits, like 192.168.100.200, looks like a number with thousands. */
function isAddress(text: string): boolean {
  return /^\d+(\.[12]\d\d){3}$/.test(text) && text.split('.').every((part) => Number(part) <= 255);
}

/**
 * Whether digits in groups of three are several readings, like 204,204,205,204, rather than one number.
 * They are if there are at least `fewest` groups that lie close together, or more groups than a measurement has.
 */
export function isListOfNumbers(text: string, fewest: number): boolean {
  if (!/^[1-9]\d\d([, ])[1-9]\d\d(?:\1[1-9]\d\d)+$/.test(text)) return false;
  const groups = text.split(/[, ]/, 6).map(Number);
  return groups.length >= 5 || (groups.length >= fewest && Math.max(...groups) <= Math.min(...groups) * 1.2);
}

export function isInfinite(text: string): boolean {
  return INFINITE.test(text);
}

export function isWhole(plain: string): boolean {
  return /^[+-]?\d+$/.test(plain);
}

/** Digits that would lose something as a number: 007, a phone number, or more of them than any number type holds. */
export function isIdentifier(plain: string): boolean {
  return /^(0\d+|\+\d{8,}|-?\d{39,})$/.test(plain);
}

/** How much room a whole number needs: a DOUBLE holds it exactly, a BIGINT does, or neither. */
export function magnitude(whole: string): 'small' | 'big' | 'huge' {
  if (whole.length <= 15) return 'small';
  const value = BigInt(whole);
  if (BigInt.asIntN(64, value) !== value) return 'huge';
  return Number.isSafeInteger(Number(value)) ? 'small' : 'big';
}

/** What the values of a column show about its decimal mark. */
export interface DecimalEvidence {
  /** How many values are numbers only with a decimal point, and how many only with a decimal comma. */
  point: number;
  comma: number;
  /** The first value like 1,234, which is a number either way. */
  ambiguous: string | undefined;
}

export function decimalEvidence(values: readonly unknown[]): DecimalEvidence {
  const evidence: DecimalEvidence = { point: 0, comma: 0, ambiguous: undefined };
  for (const value of values) {
    if (typeof value !== 'string' || !/[.,]/.test(value)) continue;
    const text = value.trim();
    if (DECIMAL_OR_THOUSANDS.test(text)) {
      if (text.includes(',')) evidence.ambiguous ??= text;
    } else if (plainNumber(text, '.') !== undefined) evidence.point++;
    // Dots alone, as in an IP address, prove nothing.
    else if (text.includes(',') && plainNumber(text, ',') !== undefined) evidence.comma++;
  }
  return evidence;
}

/** The mark that more values show, or undefined on a tie. */
export function markOf({ point, comma }: Pick<DecimalEvidence, 'point' | 'comma'>): DecimalMark | undefined {
  if (point === comma) return undefined;
  return point > comma ? '.' : ',';
}
