// The data that the live page is sent. The page is compiled for the browser and imports these types, so this file must
// import nothing.

export interface QueryView {
  readonly name: string;
  readonly state: 'ok' | 'waiting' | 'failed';
  /** Why it is not `ok`. */
  readonly problem: string | undefined;
  readonly mode: string;
  /** The last batch that changed it. */
  readonly changedIn: number;
  readonly watermark: string | null;
  readonly late: number;
  /** Only in alert mode. `keys` are the oldest of the firing keys. */
  readonly alert:
    | {
        readonly firing: number;
        readonly pending: number;
        readonly keys: readonly { readonly key: string; readonly since: string }[];
      }
    | undefined;
  readonly sql: string;
  readonly plan: readonly {
    readonly way: string;
    readonly does: string;
    readonly key: string;
    readonly state: string;
  }[];
}

export interface Overview {
  readonly batch: number;
  /** What is wrong just now, as `/healthz` says it. */
  readonly faults: readonly string[];
  /** The first few files and folders that cannot be read. */
  readonly unreadable: readonly { readonly source: string; readonly name: string; readonly reason: string }[];
  readonly rowsPerSecond: number;
  readonly bytesLeft: number;
  /** The time that recent batches took, oldest first. */
  readonly latenciesMs: readonly number[];
  readonly sources: readonly {
    readonly name: string;
    readonly path: string;
    readonly rows: number;
    readonly rejected: number;
  }[];
  readonly queries: readonly QueryView[];
  /** Newest first. */
  readonly files: readonly {
    readonly at: number;
    readonly source: string;
    readonly name: string;
    readonly batch: number;
  }[];
  readonly rejects: readonly { readonly place: string; readonly reason: string; readonly raw: string }[];
  readonly lateRows: readonly { readonly query: string; readonly reason: string; readonly raw: string }[];
  readonly warnings: readonly { readonly at: number; readonly text: string }[];
}

export interface PageView {
  readonly columns: readonly { readonly name: string; readonly isNumeric: boolean }[];
  readonly rows: readonly (readonly (string | null)[])[];
  readonly offset: number;
  readonly total: number;
}

export interface ChartView {
  readonly kind: 'line' | 'bar' | 'pie' | 'none';
  /** The columns that can be drawn, and the one that is. */
  readonly measures: readonly string[];
  readonly measure: string;
  /** For a line, `x` is a time in milliseconds. */
  readonly series: readonly {
    readonly name: string;
    readonly points: readonly { readonly x: number | string; readonly y: number }[];
  }[];
  /** Tells the user what the chart leaves out, as in "the largest 30 of 500". */
  readonly note: string;
}
