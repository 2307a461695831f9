import type { Observable } from 'rxjs';

/** A row, unless you name its type. Times are Dates; integers are numbers where that is exact, and bigints otherwise. */
export type Row = Record<string, unknown>;

/** How a source's values are read. These are the keys of freshet.yaml. */
export interface ReadingOptions {
  readonly columns?: Readonly<Record<string, string | { readonly type: string; readonly format?: string }>>;
  readonly nulls?: string | number | readonly (string | number)[];
  readonly decimal?: '.' | ',';
  readonly retain?: string;
}

export interface FolderSource extends ReadingOptions {
  /** A folder, a file or a glob. */
  readonly path: string;
  readonly format?: 'json' | 'ndjson' | 'jsonl' | 'csv' | 'tsv' | 'text' | 'parquet';
  readonly delimiter?: string;
  readonly encoding?: string;
  readonly skip?: number;
  readonly header?: boolean;
  readonly records?: string;
  readonly on_rewrite?: 'replace' | 'append';
  readonly on_delete?: 'keep' | 'retract';
  readonly poll?: string | boolean;
  readonly archive?: string;
}

export interface RowSource extends ReadingOptions {
  /** Objects, each a row. An async iterable is read no faster than the batches commit. */
  readonly rows: Observable<object> | AsyncIterable<object> | Iterable<object>;
}

/** A function that SQL can call. It must give the same result for the same arguments. A NULL argument gives NULL. */
export interface SqlFunction {
  /** DuckDB's names for the types of its arguments. */
  readonly takes: readonly string[];
  readonly returns: 'DOUBLE' | 'BIGINT' | 'BOOLEAN' | 'VARCHAR' | 'DATE' | 'TIMESTAMP' | 'TIMESTAMPTZ';
  run(...values: never[]): unknown;
}

export interface Notice {
  readonly level: 'note' | 'warning';
  readonly message: string;
  readonly hint?: string | undefined;
  readonly place?: { readonly file: string; readonly line?: number; readonly column?: number } | undefined;
}

export interface Options {
  /** A string is a path. */
  readonly sources: Readonly<Record<string, string | FolderSource | RowSource>>;
  /** SQL by name, or the path of a folder of .sql files. */
  readonly queries: string | Readonly<Record<string, string>>;
  /** Functions by name, or the path of a module that exports them. */
  readonly functions?: string | Readonly<Record<string, SqlFunction>>;
  /** Without it nothing is kept. */
  readonly state?: string;
  /** Without it no sink files are written. */
  readonly out?: string;
  readonly timezone?: string;
  readonly escape_formulas?: boolean;
  /** Gets every guess and warning. Without it, warnings go to `process.emitWarning`. */
  readonly onNotice?: (notice: Notice) => void;
}

/** What one batch did to a query, in the order in which its sinks get it. */
export interface Changes<T = Row> {
  readonly batch: number;
  readonly changes: readonly { readonly op: 'insert' | 'update' | 'delete'; readonly row: T }[];
}

export interface Progress {
  readonly batch: number;
  /** Relative to their sources. */
  readonly files: readonly string[];
  readonly rowsIn: number;
  readonly rejected: number;
  readonly bytesRead: number;
  readonly bytesLeft: number;
  readonly readMs: number;
  readonly totalMs: number;
  readonly stateBytes: number;
  readonly queries: Readonly<
    Record<string, { readonly rowsOut: number; readonly late: number; readonly watermark: string | null }>
  >;
}

export interface Stream {
  /** Emits after the commit of each batch that changes the query. */
  changes<T = Row>(query: string): Observable<Changes<T>>;
  /** Each row that a source gains, after its batch has committed. */
  rows<T = Row>(source: string): Observable<T>;
  /** One report for each batch. */
  readonly progress: Observable<Progress>;
  /** The query's rows now, in its ORDER BY. It rejects while the query is set aside. */
  result<T = Row>(query: string): Promise<T[]>;
  /** Resolves once all that is there now has been processed. */
  idle(): Promise<void>;
  /** Finishes the batch at hand and the rows already taken from a stream, completes the Observables, and lets go of everything. */
  close(): Promise<void>;
}
