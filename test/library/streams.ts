import { onTestFinished } from 'vitest';
import { open } from '../../src/index.js';

/** A stream that lasts for one test, and the messages of the warnings that `onNotice` gets. */
export async function opened(options) {
  const notices = [];
  const stream = await open({
    onNotice: (notice) => notice.level === 'warning' && notices.push(notice.message),
    ...options,
  });
  onTestFinished(() => stream.close());
  return { stream, notices };
}

export function collect(observable) {
  const values = [];
  observable.subscribe((value) => values.push(value));
  return values;
}

/** Records what an Observable emits, and how it ends. */
export function record(observable) {
  const seen = { values: [], error: undefined, isComplete: false };
  observable.subscribe({
    next: (value) => seen.values.push(value),
    error: (error) => Object.assign(seen, { error }),
    complete: () => Object.assign(seen, { isComplete: true }),
  });
  return seen;
}

export function rowsOf(emitted) {
  return emitted.flatMap(({ changes }) => changes.map(({ row }) => row));
}

/** A time on one day in the past. */
export function minute(minutes) {
  return new Date(Date.UTC(2020, 0, 15, 10, minutes));
}

/** A query that counts the rows of `s` in each five minutes. */
export const COUNTS = `-- @watermark 1 minute
-- @mode append
SELECT window_start, count(*) AS n FROM tumble(s, ts, INTERVAL 5 MINUTES) GROUP BY ALL`;
