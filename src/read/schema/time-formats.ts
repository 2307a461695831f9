// Goes between a strptime format and the order of day and month, in both directions.

import { DATE_ORDERS, type DateOrder } from './dates.js';

const DATE_CODES: Record<DateOrder, string[]> = {
  dmy: ['%d', '%m', '%y'],
  mdy: ['%m', '%d', '%y'],
  ymd: ['%y', '%m', '%d'],
};
const DATE_IN_FORMAT = /%-?([dmy])([-/.] ?)%-?([dm])\2%-?([dyY])/;
const PARTS =
  /(?<offset>(?<=\d:\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?(?:[a-z]{3,4})?)[+-]\d\d(?::?\d\d)?$|(?<=\d)Z$)|(?<digits>\d+)|(?<half>(?<![a-z])[ap]m\b)|(?<weekday>^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)/gi;

/** The format to declare for times like `example` that have this order. */
export function formatLike(example: string, order: DateOrder): string {
  const format = spellOut(example, order);
  // Words like "p.m." or CEST would be fixed text to strptime, and lose their meaning. A format without them does not
  // match such times, which are then read as they would be with no format, in the order that it gives.
  const hasWords = /[\p{L}\d]/u.test(format.replace(/%.|T(?=%)/g, ''));
  return hasWords ? `${DATE_IN_FORMAT.exec(format)?.[0]} %H:%M:%S` : format;
}

function spellOut(example: string, order: DateOrder): string {
  const clock = [/\d\s?[ap]m\b/i.test(example) ? '%I' : '%H', '%M', '%S', '%f'];
  const clockParts = /^[\d:.,]*:[\d:.]+/.exec(example)?.[0].match(/\d+/g)?.length;
  const codes = clockParts ? [...clock.slice(0, clockParts), ...DATE_CODES[order]] : [...DATE_CODES[order], ...clock];
  return example.replace(PARTS, (part, offset, digits, half) => {
    if (offset) return '%z';
    if (half) return '%p';
    if (!digits) return part.length > 3 ? '%A' : '%a';
    const code = codes.shift() ?? part;
    if (code === '%f' && part.length > 6) return '%n';
    return code === '%y' && part.length === 4 ? '%Y' : code;
  });
}

/** The order of a format whose date is three numbers that could be taken in another order. */
export function orderOfFormat(format: string | undefined): DateOrder | undefined {
  const [, first, , second, third] = DATE_IN_FORMAT.exec(format ?? '') ?? [];
  return DATE_ORDERS.find((order) => order === `${first}${second}${third}`.toLowerCase());
}

/** Whether `text` has a date with the separator and the length of the year that `format` has. */
export function hasDateOfFormat(text: string, format: string): boolean {
  const [, , separator, , last] = DATE_IN_FORMAT.exec(format) ?? [];
  const [, written, , end] = /(?<![\d:.])\d\d?([-/.] ?)(\d\d?)\1(\d+)/.exec(text) ?? [];
  return written !== undefined && written === separator && (last === 'Y') === (end?.length === 4);
}
