/** Writes an aggregate call, with the caller's FILTER and OVER. `only` is one more condition on the rows. */
export type AggregateCall = (name: string, args: readonly string[], only?: string) => string;

/**
 * A partial state: a value that sums up some rows, such as their count, and that can be combined with the same value
 * for other rows. NULL stands for no rows. Each method writes SQL.
 */
export interface PartialKind {
  /** The state of some input rows. */
  prepare(call: AggregateCall, args: readonly string[]): string;
  /** The state of two sets of rows together, from the state of each. */
  combine(earlier: string, later: string): string;
  /** `combine` as an aggregate over a column of partials. */
  fold(column: string): string;
  /**
   * Whether withdrawing some rows may make a state stale, given their state and that of the rows added with them. A
   * maximum, for one, is safe if a higher value is added. Without this method, any withdrawn row makes the state stale.
   */
  isStaleAfter?(withdrawn: string, added: string): string;
}

/** An aggregate that can be worked out from partial states. `Name` names their kinds (see partials.ts). */
export interface MergeableFrom<Name extends string> {
  readonly arity: number;
  /** The types that its first argument may have. */
  readonly accepts?: RegExp;
  /** It depends on the order of the rows, which is passed as one more argument. */
  readonly ordered?: true;
  readonly partials: readonly Name[];
  /** The SQL for the aggregate's value, given the SQL for each of its `partials`. */
  finish(...partials: string[]): string;
  /** For a value that is slow to compare: SQL for something quicker, which changes exactly when the value does. */
  digest?(...partials: string[]): string;
}
