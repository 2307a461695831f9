import { identifier } from '../sql/text.js';

// What the rest of Freshet knows of the watermarks under `@watermark … by`. Event times are microseconds since 1970.
// A moment is a count of milliseconds that goes on from one run to the next, and ignores the wall clock.

/** A summary of the watermarks of one window's keys. It is stored in the state, so its fields keep their names. */
export interface KeyProgress {
  /** The table that has a row for each key (see key-watermarks.ts). */
  readonly table: string;
  /** The names of the key columns in the window's input. */
  readonly names: readonly string[];
  /** Their names in the query's result, if it has them all. */
  readonly resultNames?: readonly string[] | undefined;
  /** Counts the batches that wrote to the table, and the rows that they wrote carry it. */
  readonly round: number;
  readonly moment: number;
  readonly count: number;
  /** The values of the key that has the earliest watermark, as text. */
  readonly slowest?: readonly (string | null)[] | undefined;
  /** How many keys have an open window. */
  readonly open: number;
  /** Among those, the shortest way that a watermark has left to go, and the earliest moment of a last row. */
  readonly left?: number | undefined;
  readonly quietSince?: number | undefined;
  /** How far all keys have come, apart from those whose last window `@idle` or `--flush` has closed. */
  readonly passed: Reached;
  /** How far the inputs that have one watermark for all keys had come. */
  readonly followed?: number | undefined;
}

/** How far some windows have closed: all that end by `watermark`, and none that is open starts before `frontier`. */
export interface Reached {
  readonly watermark?: number | undefined;
  readonly frontier?: number | undefined;
}

/** The progress of a query, for another that reads it. */
export interface InputProgress extends Reached {
  /** The progress of each of its windows, if they all have keys that are columns of its result. */
  readonly byKey?: readonly KeyProgress[] | undefined;
}

/** What it takes to tell for how long a key has been silent. */
export interface Silence {
  readonly now: number;
  /** The moment at which this run began. Silence is counted from there at the earliest. */
  readonly since: number;
  /** The `@idle`, if it applies to this batch. */
  readonly idleMs: number | undefined;
  /** Whether it is time to look for silent keys. A batch otherwise looks only at the keys that it has rows of. */
  readonly isDue: boolean;
}

export interface KeyConditions {
  readonly round: number;
  readonly silence?: Silence | undefined;
}

/** The names of the key columns in the tables of watermarks and clocks. */
export function storedKeys(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `__by${index}`);
}

/** The condition that a row of such a table, with the alias `mark`, is for the key in these columns. */
export function isMarkOf(columns: readonly string[], alias?: string): string {
  const prefix = alias === undefined ? '' : `${alias}.`;
  return storedKeys(columns.length)
    .map((key, index) => `mark.${key} IS NOT DISTINCT FROM ${prefix}${identifier(columns[index] ?? '')}`)
    .join(' AND ');
}
