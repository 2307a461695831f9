// Numbers and names as people read them. Tooltips and downloads keep every digit.

import type { Cells, ColumnView } from '../monitor/views.js';

const SIGNIFICANT_DIGITS = 4;
/** Every amount may have this many decimals, so that money keeps its cents. */
const DECIMALS = 2;
/** No larger value is taken for noise, even beside the 9.9e37 with which an instrument reports an overload. */
const LARGEST_NOISE = 1e-7;

export function count(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** `too_warm` as `too warm`. */
export function words(name: string): string {
  return name.replaceAll('_', ' ').trim() || name;
}

/** `too_warm` as `Too warm`. A name such as `pH` is left as it is. */
export function title(name: string): string {
  return words(name).replace(/^\p{Ll}(?!\p{Lu})/u, (first) => first.toUpperCase());
}

/** Gives a function that writes each of `values` with the same number of decimals, so that they line up. */
export function amountFormat(values: readonly number[], { leastDecimals = 0 } = {}): (value: number) => string {
  const finite = values.filter(Number.isFinite);
  const largest = finite.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const wholeDigits = largest === 0 ? 1 : Math.floor(Math.log10(largest)) + 1;
  const allowed = Math.min(8, Math.max(DECIMALS, SIGNIFICANT_DIGITS - wholeDigits));
  const needed = (value: number): number => /\.(\d*?)0*$/.exec(value.toFixed(allowed))?.[1]?.length ?? 0;
  const decimals = finite.reduce((most, value) => Math.max(most, needed(value)), largest < 1000 ? leastDecimals : 0);
  const format = new Intl.NumberFormat('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return (value) => {
    // What is left of 0.1 + 0.2 - 0.3 is noise beside its neighbours, but any other small value must not read as zero.
    if (Math.abs(value) <= Math.min(largest * 1e-13, LARGEST_NOISE)) return format.format(0);
    if (Math.abs(value) < 10 ** -decimals) return `${Number(value.toPrecision(2))}`;
    return Math.abs(value) >= 1e18 ? value.toExponential(2) : format.format(value);
  };
}

export type CellFormat = (text: string | null | undefined) => string;

/** A function for each column that writes its values, given all the rows that are shown together. */
export function cellFormats(columns: readonly ColumnView[], rows: readonly Cells[]): CellFormat[] {
  return columns.map((column, index) => {
    const format = columnFormat(
      column,
      rows.flatMap((cells) => cells[index] ?? []),
    );
    return (text) => (text === null || text === undefined ? 'NULL' : format(text));
  });
}

function columnFormat({ format }: ColumnView, texts: readonly string[]): (text: string) => string {
  if (format === 'text') return (text) => text;
  if (format === 'time') {
    const hasSeconds = texts.some((text) => /:\d\d:(?!00)\d\d/.test(text));
    return (text) => text.replace(/(:\d\d)(:\d\d)(\.\d+)?$/, hasSeconds ? '$1$2' : '$1');
  }
  // Whole numbers stay text, because a float would lose the last digits of a long one.
  const isWhole = (text: string): boolean => /^-?\d+$/.test(text);
  if (format === 'code') return (text) => (isWhole(text) ? text : `${Number(Number(text).toPrecision(15))}`);
  const amount = amountFormat(texts.map(Number), { leastDecimals: texts.every(isWhole) ? 0 : 1 });
  return (text) => (isWhole(text) ? BigInt(text).toLocaleString('en-US') : amount(Number(text)));
}
