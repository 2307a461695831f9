// The package's entry point loads this file, so it imports nothing.

/** What `open` and the methods of a stream reject with, and what its Observables error with. */
export class FreshetError extends Error {
  /**
   * `usage` is a bad flag, setting or query. `runtime` is a failure while running. `outage` is a failure that may go away
   * by itself, such as a full disk.
   */
  readonly kind: 'usage' | 'runtime' | 'outage';
  /** What to do about it. */
  readonly hint: string | undefined;
  /** Where the problem is. For a query that was given as text, `file` is the query's name. */
  readonly place: { readonly file: string; readonly line?: number; readonly column?: number } | undefined;

  constructor(
    kind: FreshetError['kind'],
    { message, hint, place }: { readonly message: string } & Partial<Pick<FreshetError, 'hint' | 'place'>>,
    options?: { readonly cause?: unknown },
  ) {
    super(message, options);
    this.name = 'FreshetError';
    this.kind = kind;
    this.hint = hint;
    this.place = place;
  }
}
