import type { Observable } from 'rxjs';
import type { NoticeKind } from '../notice-kind.js';
import type { SharedSettings, SourceSettings } from '../project/setting-types.js';
import type { SqlFunction } from './sql-function.js';
import type { Status } from './status.js';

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

/** A note about something that Freshet guessed, or a warning about a problem that did not stop it. */
export interface Notice {
  readonly level: 'note' | 'warning';
  readonly message: string;
  readonly hint?: string | undefined;
  readonly place?: { readonly file: string; readonly line?: number; readonly column?: number } | undefined;
}

/** A notice as `stream.notices` gives it. `query`, `source` and `sink` name what it is about, where that applies. */
export interface StreamNotice extends Notice {
  readonly kind: NoticeKind;
  readonly query?: string | undefined;
  readonly source?: string | undefined;
  readonly sink?: string | undefined;
  /** With the kind `reject`: each record of the source that the batch has rejected. */
  readonly rejects?: readonly {
    readonly file: string;
    readonly line: number;
    readonly reason: string;
    readonly raw: string;
  }[];
  /** With the kind `late`: each of the batch's late rows, with the fields that the late file has. */
  readonly rows?: readonly Row[];
}

/** The options that say how a project runs. They are the only ones that go with the path of a project file. */
export interface RunOptions {
  /** The shortest time from one batch to the next, such as `10s`. `idle`, `flush` and `close` do not wait for it. */
  readonly trigger?: string | undefined;
  /** How much memory DuckDB may use before it spills to disk, such as `500MB`. */
  readonly memory_limit?: string | undefined;
  /** Closes the stream when it aborts. If `open` has not resolved by then, it rejects. */
  readonly signal?: AbortSignal | undefined;
  /** Is called with every note and warning. If it is left out, warnings go to `process.emitWarning`. */
  readonly onNotice?: (notice: Notice) => void;
}

/** What `open` takes. Paths are relative to the working folder. */
export interface Options extends SharedSettings, RunOptions {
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
}

/** The same options, where `Takes` has the `takes` of each function, so that the types of its arguments are inferred. */
export interface OptionsWithFunctions<Takes extends Record<string, readonly string[]>>
  extends Omit<Options, 'functions'> {
  readonly functions: { readonly [Name in keyof Takes]: SqlFunction<Takes[Name]> };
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

export interface SubscribeOptions {
  /** Makes the Observable error with a `FreshetError` if what it follows fails, or has failed already. */
  readonly errors?: boolean | undefined;
}

/** Has `Symbol.asyncDispose` as a method in a program that knows that symbol, and is empty in any other. */
type AsyncDisposal = Record<
  SymbolConstructor extends { readonly asyncDispose: infer Key extends symbol } ? Key : never,
  () => Promise<void>
>;

/** A running project. `await using` closes it at the end of its block. */
export interface Stream extends AsyncDisposal {
  /**
   * Emits after the commit of each batch that changes the query. With `errors`, it errors if the query fails, or a
   * query or a row source that it reads.
   */
  changes<T = Row>(query: string, options?: SubscribeOptions): Observable<Changes<T>>;
  /** Emits each new row of a source, after its batch has committed. With `errors`, it errors if its `rows` do. */
  rows<T = Row>(source: string, options?: SubscribeOptions): Observable<T>;
  /** Emits each note and warning, such as those about rejects, late rows, and failed queries, sources and sinks. */
  readonly notices: Observable<StreamNotice>;
  /** Emits one report for each batch. */
  readonly progress: Observable<Progress>;
  /** Resolves to the query's current rows, in the order of its ORDER BY. It rejects if the query has failed. */
  result<T = Row>(query: string): Promise<T[]>;
  /** Runs one SELECT over the sources and the results, as of the last commit. The batches go on meanwhile. */
  sql<T = Row>(select: string): Promise<T[]>;
  /** Resolves to what `freshet status --json` prints. */
  status(): Promise<Status>;
  /**
   * Processes the input that has been given so far, and closes the open windows. It resolves once the subscribers and
   * the file sinks have their rows. Rows that come for those windows afterwards are late.
   */
  flush(): Promise<void>;
  /** Resolves once all the input that is available at the time of the call has been processed. */
  idle(): Promise<void>;
  /**
   * Finishes the current batch and commits the rows already taken from row sources. It then completes the Observables,
   * stops watching and releases the state folder.
   */
  close(): Promise<void>;
}
