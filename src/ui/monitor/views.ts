// The data that the live page is sent. The page is compiled for the browser and imports these types, so this file must
// import nothing. Times are milliseconds since 1970 by the watcher's clock, unless they are text.

export interface ColumnView {
  readonly name: string;
  /** An `amount` is rounded and grouped for people. A `code` is a number that is not, such as an identifier or a year. */
  readonly format: 'amount' | 'code' | 'time' | 'text';
}

/** The text of each value. Times are in the project's zone. */
export type Cells = readonly (string | null)[];

export interface AlertRow {
  /** The present values, which may differ from those with which the key fired. */
  readonly cells: Cells;
  /** When the key fired, or when it began to wait if it is pending. */
  readonly since: number;
  readonly isFiring: boolean;
}

export interface AlertView {
  readonly firing: number;
  readonly pending: number;
  /** The oldest of the firing keys, as /metrics names them. */
  readonly keys: readonly { readonly key: string; readonly since: string }[];
  /** False while a change of the result waits to be judged, as it does during a backlog. */
  readonly isJudged: boolean;
  readonly forMs: number;
  readonly columns: readonly ColumnView[];
  /** The indexes of the columns that tell one key from another. */
  readonly keyColumns: readonly number[];
  /** The oldest firing keys, and then the oldest pending ones. */
  readonly rows: readonly AlertRow[];
}

export interface QueryView {
  readonly name: string;
  /** The first sentence of the comment at the top of its file. */
  readonly description: string;
  readonly hasSink: boolean;
  readonly state: 'ok' | 'waiting' | 'failed';
  /** Why it is not `ok`. */
  readonly problem: string | undefined;
  readonly mode: string;
  /** It changes whenever the result may have. It is undefined while there is no result. */
  readonly version: string | undefined;
  readonly watermark: string | null;
  readonly late: number;
  /** Only in alert mode. */
  readonly alert: AlertView | undefined;
}

export interface QueryDefinition {
  readonly sql: string;
  readonly plan: readonly {
    readonly way: string;
    readonly does: string;
    readonly key: string;
    readonly state: string;
  }[];
}

export interface Overview {
  readonly now: number;
  /** The project's time zone. */
  readonly zone: string;
  /** Set while no batch can be committed: at the start, after an edit, and during an outage. */
  readonly notRunningSince: number | undefined;
  readonly batch: number;
  /** What is wrong just now, as `/healthz` says it. */
  readonly faults: readonly string[];
  /** The first few files and folders that cannot be read. */
  readonly unreadable: readonly { readonly source: string; readonly name: string; readonly reason: string }[];
  readonly rowsPerSecond: number;
  readonly bytesLeft: number;
  /** The median time that recent batches took. */
  readonly latencyMs: number | undefined;
  readonly sources: readonly {
    readonly name: string;
    readonly path: string;
    readonly rows: number;
    readonly rejected: number;
  }[];
  readonly queries: readonly QueryView[];
  /** It changes whenever the list of rejects may have. */
  readonly rejectsVersion: string;
  /** Newest first. */
  readonly files: readonly {
    readonly at: number;
    readonly source: string;
    readonly name: string;
    readonly batch: number;
  }[];
  readonly lateRows: readonly {
    readonly query: string;
    readonly windowStart: string;
    readonly windowEnd: string;
    readonly raw: string;
  }[];
  readonly warnings: readonly { readonly at: number; readonly text: string }[];
}

/** What /api/events sends. */
export interface Update extends Overview {
  /** A hash of the page's files. A page that sees it change loads itself again. */
  readonly pageVersion: string;
}

export interface RejectView {
  readonly source: string;
  readonly place: string;
  readonly reason: string;
  readonly raw: string;
}

export interface Sort {
  readonly column: string;
  readonly isDescending: boolean;
}

export interface TablePage {
  readonly columns: readonly ColumnView[];
  readonly rows: readonly Cells[];
  readonly offset: number;
  /** How many rows pass the filter, and how many the result has. */
  readonly matching: number;
  readonly total: number;
  readonly sort: Sort | undefined;
  /** Says what is wrong with the filter. */
  readonly problem?: string;
}

export interface TableView extends TablePage {
  readonly kind: 'table';
}

/** `tiles` has a tile for each row, and `numbers` has one for each column of its only row. */
export interface TilesView {
  readonly kind: 'tiles' | 'numbers';
  readonly columns: readonly ColumnView[];
  /** `at` is the row's value in `timeColumn`, which gives its age. */
  readonly rows: readonly { readonly cells: Cells; readonly at: number | null }[];
  /** Indexes into `columns`. */
  readonly nameColumns: readonly number[];
  readonly valueColumn: number;
  readonly timeColumn: number | undefined;
  readonly staleMs: number;
}

export interface LineView {
  readonly kind: 'line';
  readonly series: readonly {
    readonly name: string;
    readonly points: readonly { readonly x: number; readonly y: number }[];
  }[];
  /** Whether the times are dates with no time of day. */
  readonly isDaily: boolean;
}

export interface CategoryView {
  readonly kind: 'bar' | 'pie';
  readonly categories: readonly { readonly name: string; readonly value: number | null }[];
}

export type ResultView = (TableView | TilesView | LineView | CategoryView) & {
  /** The columns that can be drawn, and the one that is. */
  readonly measures: readonly string[];
  readonly measure: string;
  /** Tells the user what the view leaves out, as in "the largest 30 of 500". */
  readonly note: string;
};
