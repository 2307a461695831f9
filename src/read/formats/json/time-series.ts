// Tells times and measurements by their names and values. They show which part of a document holds its records.

import { isObject, type Value } from '../records.js';

const DATE_TEXT =
  /^(\d{4}([-/.])\d\d?\2\d|\d{4}-\d\d$|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?\/\d\d?\/\d\d|(19|20)\d{6}[:T_ ]\d\d|\/Date\(|[A-Z][a-z]{2},? .*\d{4})/;
/** Seconds since 1970 from 2001 to 2039, the same in smaller units, or a date such as 20260314 with or without a time. */
const TIME_NUMBER = /^((1\d|2[01])\d{8}(\d{3}){0,3}(\.\d+)?|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3})$/;
const TIME_NAME = /time|date|unix|^(ts|dt|t|x|at|utc|epoch|stamp|day|index|created)$|_(at|ts)$/i;
/** Names under which even a small number is a time, such as the seconds since a logger was started. */
const CERTAIN_TIME_NAME = /^(time|times|timestamps?|year|month|day|hour)$/i;

export function couldBeTime(value: Value): boolean {
  return isScalar(value) && (DATE_TEXT.test(`${value}`) || TIME_NUMBER.test(`${value}`));
}

/** Whether a value with this name is a point in time. */
export function isInstant(name: string, value: Value): boolean {
  return couldBeTime(value) && (TIME_NAME.test(name) || !isNumeric(value));
}

/** Whether a value with this name places a record in time, if only in relation to the others. */
export function isTime(name: string, value: Value): boolean {
  return isInstant(name, value) || (CERTAIN_TIME_NAME.test(name) && /^\d/.test(isScalar(value) ? `${value}` : ''));
}

export function isNumeric(value: Value): boolean {
  return typeof value === 'number' || (typeof value === 'string' && /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(value));
}

export function isScalar(value: Value): boolean {
  return typeof value !== 'object' || value === null;
}

/** Whether a record has a single value that passes the test, at most `levels` objects down. */
export function hasField(record: Value, test: (name: string, value: Value) => boolean, levels: number): boolean {
  if (!isObject(record) || levels === 0) return false;
  return Object.entries(record).some(([name, value]) =>
    isScalar(value) ? test(name, value) : hasField(value, test, levels - 1),
  );
}
