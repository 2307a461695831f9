import type { KeyProgress, Reached } from './key-progress.js';

// Times here are microseconds since 1970.

/** How far the event time of one input has come. It is stored in the state, so its fields keep their names. */
export interface Clock {
  /** The input's newest time that is not in the future. */
  readonly newest: number;
  /** What `newest` was when an earlier backlog ended. */
  readonly marked?: number | undefined;
}

/** The progress of one call of `tumble`, `hop` or `session`. It is stored in the state, like Clock. */
export interface WindowTime {
  /** A clock for each input, by the name of the relations that it comes from. It is null until the first row. */
  readonly clocks: Readonly<Record<string, Clock | null>>;
  /** The watermark: the windows that end by then are closed. */
  readonly watermark?: number | undefined;
  /** No window that is still open starts before this. */
  readonly frontier?: number | undefined;
  /** The end of the last window that holds the newest time. */
  readonly lastEnd?: number | undefined;
  /** Set under `@watermark … by`. The watermark and the frontier are then those of the slowest key. */
  readonly keys?: KeyProgress | undefined;
}

/** The progress of each time window of a query, by window id. */
export type Times = Readonly<Record<string, WindowTime>>;

/** How far a window has come, for the windows that are made from its results. */
export function passedBy(time: WindowTime): Reached {
  return time.keys?.passed ?? time;
}

export function latest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.max(...known) : undefined;
}

/** The earliest of some times. It is undefined if there are none, or if any of them is unknown. */
export function earliest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 && known.length === times.length ? Math.min(...known) : undefined;
}
