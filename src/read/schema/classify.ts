import type { Value } from '../formats/records.js';
import { type DecimalMark, isInfinite, isMissing, isWhole, plainNumber } from './numbers.js';
import { isUsualTimestamp, parseMoment, parseTimeOfDay } from './times.js';

export type Kind = 'missing' | 'boolean' | 'whole' | 'fraction' | 'moment' | 'time' | 'word' | 'struct' | 'list';

/** What a value looks like, taken alone. */
export function classify(value: Value, decimal: DecimalMark): Kind {
  if (value === null || value === undefined) return 'missing';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return Number.isInteger(value) ? 'whole' : 'fraction';
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'object') return Object.keys(value).length > 0 ? 'struct' : 'missing';
  const text = value.trim();
  if (isMissing(text)) return 'missing';
  const number = plainNumber(text, decimal);
  if (number !== undefined) return isWhole(number) ? 'whole' : 'fraction';
  if (isUsualTimestamp(text) || parseMoment(text)) return 'moment';
  if (/^(true|false)$/i.test(text)) return 'boolean';
  if (isInfinite(text)) return 'fraction';
  // A value like 1.10.12 is more likely a version number, unless its column says otherwise.
  return parseTimeOfDay(text) && !/^\d\.\d\d\.\d\d$/.test(text) ? 'time' : 'word';
}
