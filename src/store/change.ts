/**
 * Every row carries a position: its arrival order in a source, and something derived from that further on.
 * It breaks ties in arrival order, and lets a stored row be found without a scan. It need not be unique.
 */
export const POSITION = '__pos';

/** 1 for a row that a batch adds, -1 for one that it withdraws. */
export const WEIGHT = '__weight';

/**
 * What a batch does to a relation. A withdrawn row equals, with its position, a row that was there before the
 * batch; an added row is there after it.
 */
export interface Change {
  /** A table or a parenthesised query: the relation's columns, POSITION and WEIGHT. */
  readonly rows: string;
  /** False promises that there are only additions. */
  readonly withdraws: boolean;
}
