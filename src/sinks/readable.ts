// Values as people want to read them. Only tables on a terminal use this, so files and pipes keep every digit.

import type { Column } from '../store/database.js';

export type Cell = string | null;

const DECIMALS = 6;
/** A small number keeps this many digits, however many decimals that takes. */
const FEWEST_DIGITS = 4;
/** A number with up to this many digits was probably measured or typed, so it is shown in full. */
const MEANT_DIGITS = 12;
/** The relative error that a few steps of binary arithmetic leave behind. */
const NOISE = 1e-13;
/** From here on, JavaScript writes a number with an exponent. */
const HUGE = 1e21;

/** In JSON, a string, or a number with a fraction. Strings are matched so that the digits in them are passed over. */
const STRING_OR_FRACTION = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+\.\d+(?:e[+-]?\d+)?/gi;

/** Rounds the text of a float: 69.69999999999999 gives 69.7, and 71.23333333333333 gives 71.233333. */
export function roundFloat(text: string): string {
  const value = Number(text);
  const isWhole = Number.isInteger(value) && Math.abs(value) < HUGE;
  // A whole number may be an identifier, so it keeps all of its digits.
  if (!Number.isFinite(value) || isWhole) return text;
  const rounded = String(round(value));
  return /[.e]/.test(rounded) ? rounded : `${rounded}.0`;
}

function round(value: number): number {
  const withDigits = (digits: number): number => Number(value.toPrecision(digits));
  const size = Math.abs(value);
  const wholeDigits = size < HUGE ? Math.floor(Math.log10(size)) + 1 : 1;
  const meant = withDigits(Math.max(MEANT_DIGITS, wholeDigits + 2));
  if (Math.abs(meant - value) <= size * NOISE) return meant;
  // A FLOAT that was widened to a DOUBLE has its noise much earlier, as in 69.69999694824219.
  if (Math.fround(withDigits(6)) === value) return withDigits(6);
  return withDigits(Math.min(15, Math.max(FEWEST_DIGITS, wholeDigits + DECIMALS)));
}

/** Rounds the floats in rows of cells, also those inside lists, structs, maps and JSON. */
export function roundRows(columns: readonly Column[], rows: readonly (readonly Cell[])[]): Cell[][] {
  const rounders = columns.map(rounderFor);
  return rows.map((row) => row.map((cell, index) => (cell === null ? null : (rounders[index]?.(cell) ?? cell))));
}

function rounderFor({ type }: Column): ((text: string) => string) | undefined {
  if (type === 'DOUBLE' || type === 'FLOAT') return roundFloat;
  if (type.startsWith('ENUM') || !/\b(DOUBLE|FLOAT|JSON)\b/.test(type)) return undefined;
  return (json) => json.replace(STRING_OR_FRACTION, (token) => (token.startsWith('"') ? token : roundFloat(token)));
}

export function hasTimestamps(columns: readonly Column[]): boolean {
  return columns.some(({ type }) => /\bTIMESTAMP/.test(type));
}

/** Gives a function that writes a moment in a time zone, to the second, as in `2026-01-15 11:00:00`. */
export function clockIn(timeZone: string): (ms: number) => string {
  // The Swedish way to write a date and a time is that of ISO 8601.
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (ms) => format.format(ms);
}
