import type { Span } from './code.js';

/**
 * A way of writing in Spark, Flink or MySQL, and the form that means the same in Freshet.
 *
 * In the pattern, `{x}` is a hole for one argument, and `{x:kind}` a hole of one of the kinds in holes.ts. `a|b` is a
 * choice of words, and `[…]` is optional. The form repeats the holes by name. It is empty where only a note can help.
 */
export type Habit = readonly [pattern: string, form: string, remarks?: Remarks];

export interface Remarks {
  /** What the user should know before taking the form. */
  readonly note?: string;
  /** The same text can also be right, so it counts as a habit only if DuckDB's error matches this. */
  readonly when?: RegExp;
}

/** A habit at one place in a statement. */
export interface Finding extends Span, Remarks {
  /** `function`: DuckDB has no such function. `arguments`: it has, with other arguments. `syntax`: it cannot parse this. */
  readonly kind: 'function' | 'arguments' | 'syntax';
  /** The token that a message points at. */
  readonly anchor: number;
  /** The tokens that belong to the habit itself, as opposed to the user's own values in it. */
  readonly marks: readonly number[];
  /** The span in Freshet's form. `rewrite` gives that of a smaller span. */
  form(rewrite: (span: Span) => string): string | undefined;
}
