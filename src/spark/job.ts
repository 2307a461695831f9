// What runner.py is told, and what it tells. Both travel as JSON files.

export interface SourceJob {
  readonly name: string;
  readonly path: string;
  /** A single file, which is read afresh whenever it changes. */
  readonly isLookUp: boolean;
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  /** `schema` has the columns as this kind of file has them. */
  readonly readers: readonly {
    readonly format: string;
    readonly glob: string;
    readonly schema: string;
    readonly options: Readonly<Record<string, string>>;
  }[];
}

export interface QueryJob {
  readonly name: string;
  /** Changes when the query does, and then its checkpoint starts afresh. */
  readonly id: number;
  /** Spark's output mode for a stream, or `batch`. */
  readonly mode: 'append' | 'update' | 'complete' | 'batch';
  readonly sql: string;
  readonly sources: readonly string[];
  readonly watermark?:
    | { readonly view: string; readonly sql: string; readonly time: string; readonly delay: string }
    | undefined;
  /** How its columns go into the JSON lines that come back. */
  readonly select: readonly string[];
  /** In the place of that: where the executors write it, and with which columns. */
  readonly parquet?: { readonly path: string; readonly select: readonly string[] } | undefined;
}

/** The values of a PIVOT with no list. When they differ from `values`, the runner says so and waits for a new job. */
export interface ProbeJob {
  readonly key: string;
  readonly sql: string;
  readonly sources: readonly string[];
  readonly values: readonly string[];
}

export interface Job {
  readonly parent: number;
  readonly isLive: boolean;
  readonly triggerSeconds: number;
  readonly maxFiles: number | undefined;
  readonly checkpoints: string;
  readonly sources: readonly SourceJob[];
  readonly probes: readonly ProbeJob[];
  readonly queries: readonly QueryJob[];
}

/** `run` and `batch` place it among its stream's batches, so that one that Spark does again is applied once. */
interface Placed {
  readonly name: string;
  readonly run: string;
  readonly batch: number;
}

/** The lines of `rows` and `input` are in a file beside it. */
export type Message =
  | (Placed & { readonly kind: 'rows'; readonly id: number; readonly mode: QueryJob['mode'] })
  | (Placed & { readonly kind: 'input'; readonly rows: number; readonly rejected: number })
  | (Placed & { readonly kind: 'late'; readonly dropped: number; readonly watermark: string | null })
  | { readonly kind: 'probe'; readonly key: string; readonly values: readonly string[] }
  | { readonly kind: 'failed'; readonly name: string; readonly message: string }
  | { readonly kind: 'idle'; readonly seconds: number };
