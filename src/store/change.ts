/**
 * The column with a row's position. In a source that is its order of arrival, and each step derives its positions from
 * those of its input. A position breaks ties in order of arrival, and lets a stored row be found without a scan. It
 * need not be unique.
 */
export const POSITION = '__pos';

/** 1 for a row that a batch adds, -1 for one that it withdraws. */
export const WEIGHT = '__weight';

/**
 * What a batch does to a relation. A withdrawn row has the same values and position as a row that was there before the
 * batch. An added row is there after the batch.
 */
export interface Change {
  /** A table or a parenthesised query: the relation's columns, POSITION and WEIGHT. */
  readonly rows: string;
  /** If this is false, the change only adds rows. */
  readonly withdraws: boolean;
}
