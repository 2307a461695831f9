// Some values look like numbers or dates when they are taken one by one, and only their column shows what they are.

import { hasFlaggedNumbers } from './flagged-numbers.js';
import { isFaultMark, isIdentifier, isListOfNumbers, isMissing } from './numbers.js';
import type { Sample } from './sample.js';
import { type Shape, TEXT } from './shapes.js';
import { parseMoment, parseTimeOfDay } from './times.js';

/** How many of each file's first values are looked at. */
const VALUES_TO_JUDGE = 2000;
const VERSION_NAME = /version|firmware|revision|(?<![a-z])(?:ver|fw|rev)(?![a-z])/i;
const TIME_NAME = /time|zeit|tijd|tid|aika|klo|hora|heure|uhr|(?<![a-z])ora/i;
const DATE_NAME = /dat[aeou]|day|tag|fecha/i;
/** A name that ends in a unit, such as "CO2 (ppm)" or "level [mm]". */
const NAME_WITH_UNIT = /[([](?:[°%µ].*|.*[/²³].*|[kmhM]?(?:[mVAWgl]|Wh|Pa|Hz|bar)|pp[mb]|lu?x|rpm|dB)[)\]]$/;
const IDENTIFIER_NAME =
  /id$|(?<![a-z])(?:id|no|nr|sn)(?![a-z])|code|zip|plz|serial|number|station|site|device|sensor|status|flag/i;
const DOTTED_TRIPLE = /^\d\d?\.\d\d\.\d\d$/;
/** A code like 12E3. A number with an exponent has one digit before it, or a decimal point, or a sign in it. */
const CODE_WITH_E = /^\d{2,}E\d+$/;

/** The shape of a new column whose values would mislead one by one. Undefined for any other column. */
export function shapeOfLookalikes(samples: readonly Sample[]): Shape | undefined {
  const name = samples[0]?.name ?? '';
  const texts = samples
    .flatMap(({ values }) => values.slice(0, VALUES_TO_JUDGE))
    .flatMap((value) => (typeof value === 'string' ? [value.trim()] : []))
    .filter((text) => !isMissing(text) && !isFaultMark(text));
  if (texts.length === 0) return undefined;
  // Version 1.10 is not version 1.1, and version 01.02.03 is no date.
  if (VERSION_NAME.test(name) && !DATE_NAME.test(name) && texts.some((it) => /^\d+\.(?:\d+0|\d\d?\.\d\d?)$/.test(it)))
    return TEXT;
  if (texts.some((it) => CODE_WITH_E.test(it)) && texts.every((it) => /^[\dA-F]+$/.test(it))) return TEXT;
  if (hasFlaggedNumbers(samples.flatMap(({ values }) => values))) return TEXT;
  if (areLists(texts) || areLabels(texts)) return TEXT;
  if (arePaddedMeasurements(texts, name, samples)) return { kind: 'number' };
  return areDottedTimes(texts, name) ? { kind: 'time' } : undefined;
}

/** Whether values like 00408 are measurements of a fixed width, rather than identifiers that need their zeros. */
function arePaddedMeasurements(texts: readonly string[], name: string, samples: readonly Sample[]): boolean {
  if (!texts.some(isIdentifier) || !texts.every((text) => /^[+-]?\d{1,7}$/.test(text))) return false;
  if (NAME_WITH_UNIT.test(name)) return !DATE_NAME.test(name);
  const isLabel = [IDENTIFIER_NAME, TIME_NAME, DATE_NAME].some((pattern) => pattern.test(name));
  return !isLabel && samples.every((sample) => sample.padsNumbers);
}

/** Whether whole numbers are labels, because some are lists like 2,5,8, or many have a letter after them like 1a. */
function areLabels(texts: readonly string[]): boolean {
  const others = texts.filter((text) => !/^\d+$/.test(text));
  const lettered = others.filter((text) => /^\d+[a-z]$/i.test(text));
  const lists = others.filter((text) => /^\d\d?(?:,\d\d?){2,}$/.test(text));
  const restIsLabels = others.every((text) => /^\d+[a-z]$|^\d\d?(?:,\d\d?)+$/i.test(text));
  return restIsLabels && (lists.length > 0 || lettered.length * 4 >= texts.length);
}

/** Whether there are values like 204,205,204, and most of those that have several commas are such lists. */
function areLists(texts: readonly string[]): boolean {
  const grouped = texts.filter((text) => /^\d+(?:,\d+){2,}$/.test(text));
  return grouped.filter((text) => isListOfNumbers(text, 3)).length * 2 > grouped.length;
}

/** Whether values like 10.30.00 are times of day, rather than dates with two digits for the year. */
function areDottedTimes(texts: readonly string[], name: string): boolean {
  const triples = [...new Set(texts.filter((text) => DOTTED_TRIPLE.test(text)))];
  const isMost = texts.filter((text) => DOTTED_TRIPLE.test(text)).length * 2 > texts.length;
  if (!isMost || !triples.every(parseTimeOfDay) || DATE_NAME.test(name)) return false;
  const isDate = (text: string): boolean => {
    const day = parseMoment(text)?.day;
    return typeof day === 'object' && day.dmy !== undefined && !text.endsWith('.00');
  };
  // The dates of a logger share their year, while its times differ in their seconds.
  const endings = new Set(triples.map((text) => text.slice(-2)));
  if (TIME_NAME.test(name)) return triples.length === 1 || endings.size > 1 || !triples.every(isDate);
  const isPadded = triples.some((text) => text.length === 8);
  return isPadded && (!triples.every(isDate) || (endings.size > 2 && endings.size * 2 > triples.length));
}
