import type { Observable } from 'rxjs';
import type { SharedSettings, SourceSettings } from '../project/setting-types.js';

/**
 * The type of a row when you do not give your own. Dates and times arrive as Dates. An integer arrives as a number if
 * a number holds it exactly, and as a bigint otherwise.
 */
export type Row = Record<string, unknown>;

/** A source that reads files. Its settings are those of a source in freshet.yaml. */
export interface FolderSource extends SourceSettings {}

/** The settings that apply to rows from a program as well as to files. */
export interface ReadingOptions extends Pick<SourceSettings, 'columns' | 'nulls' | 'decimal' | 'timezone' | 'retain'> {}

/** A source whose rows come from your program. */
export interface RowSource extends ReadingOptions {
  /** Each object is one row. An async iterable is read no faster than the batches commit. */
  readonly rows: Observable<object> | AsyncIterable<object> | Iterable<object>;
}

/** A function that SQL can call. It must give the same result for the same arguments. A NULL argument gives NULL. */
export interface SqlFunction {
  /** DuckDB's names for the types of its arguments. */
  readonly takes: readonly string[];
  readonly returns: 'DOUBLE' | 'BIGINT' | 'BOOLEAN' | 'VARCHAR' | 'DATE' | 'TIMESTAMP' | 'TIMESTAMPTZ';
  run(...values: never[]): unknown;
}

/** A note about something that Freshet guessed, or a warning about a problem that did not stop it. */
export interface Notice {
  readonly level: 'note' | 'warning';
  readonly message: string;
  readonly hint?: string | undefined;
  readonly place?: { readonly file: string; readonly line?: number; readonly column?: number } | undefined;
}

/** What `open` takes. Paths are relative to the working folder. */
export interface Options extends SharedSettings {
  /** The tables that queries can read, by name. A string is short for `{ path }`. */
  readonly sources: Readonly<Record<string, string | FolderSource | RowSource>>;
  /** SQL by name, or the path of a folder of .sql files. */
  readonly queries: string | Readonly<Record<string, string>>;
  /** Functions by name, or the path of a module that exports them. */
  readonly functions?: string | Readonly<Record<string, SqlFunction>>;
  /** The state folder. If it is left out, the state is lost when the stream closes. */
  readonly state?: string;
  /** The folder for sink files. If it is left out, none are written. */
  readonly out?: string;
  /** Is called with every note and warning. If it is left out, warnings go to `process.emitWarning`. */
  readonly onNotice?: (notice: Notice) => void;
}

/** The changes that one batch made to a query's result, in the order in which its sinks receive them. */
export interface Changes<T = Row> {
  readonly batch: number;
  readonly changes: readonly { readonly op: 'insert' | 'update' | 'delete'; readonly row: T }[];
}

/** A report on one committed batch. */
export interface Progress {
  readonly batch: number;
  /** The files that the batch read. Each path is relative to its source's folder. */
  readonly files: readonly string[];
  readonly rowsIn: number;
  readonly rejected: number;
  readonly bytesRead: number;
  /** The bytes that are still waiting to be read. */
  readonly bytesLeft: number;
  readonly readMs: number;
  /** The time from the first scan of the files until the sinks were written. */
  readonly totalMs: number;
  readonly stateBytes: number;
  /** For each query, `rowsOut` counts the rows that changed, and `late` the input rows that missed their window. */
  readonly queries: Readonly<
    Record<string, { readonly rowsOut: number; readonly late: number; readonly watermark: string | null }>
  >;
}

export interface Stream {
  /** Emits after the commit of each batch that changes the query. */
  changes<T = Row>(query: string): Observable<Changes<T>>;
  /** Emits each new row of a source, after its batch has committed. */
  rows<T = Row>(source: string): Observable<T>;
  /** Emits one report for each batch. */
  readonly progress: Observable<Progress>;
  /** Resolves to the query's current rows, in the order of its ORDER BY. It rejects if the query has failed. */
  result<T = Row>(query: string): Promise<T[]>;
  /** Resolves once all the input that is available at the time of the call has been processed. */
  idle(): Promise<void>;
  /**
   * Finishes the current batch and commits the rows already taken from row sources. It then completes the Observables,
   * stops watching and releases the state folder.
   */
  close(): Promise<void>;
}
