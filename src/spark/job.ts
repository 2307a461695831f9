// The job that Freshet gives to runner.py, and the messages that come back. Both are exchanged as JSON files.

/** Regular expressions, for Python, that say which files a source has. Paths are relative to the source's folder. */
export interface FileSelection {
  /** A file's path must match this. */
  readonly glob: string;
  /** Its name must not match this. */
  readonly skippedFile: string;
  /** The name of no folder above it may match this. */
  readonly skippedFolder: string;
  /** Neither its path nor that of a folder above it may match this. */
  readonly skippedPath: string;
}

export interface SourceJob {
  readonly name: string;
  /** The folder or file. */
  readonly root: string;
  /** What Spark lists, as one of Hadoop's globs. It may match more files than `selection` takes. */
  readonly path: string;
  readonly selection: FileSelection;
  /** Whether it is no error if nothing is at `path`, as with a bucket's prefix that has no objects yet. */
  readonly mayBeAbsent: boolean;
  /** The least time between two listings. */
  readonly pollSeconds: number;
  /** Whether the source is a single file, which is read again in full whenever it changes. */
  readonly isLookUp: boolean;
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  /** One reader for each file format. `schema` lists the columns in the order that files of that format have them. */
  readonly readers: readonly {
    readonly format: string;
    readonly glob: string;
    /** How the names that match `glob` end. It is empty if any name will do. */
    readonly suffixes: readonly string[];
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
  /** The select list that produces the JSON lines which are sent back to Freshet. */
  readonly select: readonly string[];
  /** Set if the executors write the result as Parquet instead of sending it back. */
  readonly parquet?: { readonly path: string; readonly select: readonly string[] } | undefined;
}

/**
 * A query that finds the values of a PIVOT with no IN list. If they differ from `values`, the runner reports them and
 * waits for a new job.
 */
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
  /** The job's URIs that are in S3. */
  readonly buckets: readonly string[];
  readonly sources: readonly SourceJob[];
  readonly probes: readonly ProbeJob[];
  readonly queries: readonly QueryJob[];
}

/**
 * Identifies a batch of one of Spark's streams, so that a replayed batch is applied only once. A stream that starts
 * again from nothing has a new `run`.
 */
export interface StreamPosition {
  readonly name: string;
  readonly run: string;
  readonly batch: number;
}

/**
 * New files on which the engines differ. Spark passes over those whose `extension` no format has. It reads those whose
 * `folder` alone matches the glob, because that is what a glob means to Spark's users and to release 1.
 */
export interface DifferingFiles {
  readonly name: string;
  readonly reason: 'extension' | 'folder';
  readonly first: string;
  readonly count: number;
}

export interface MissingConnector {
  readonly missingClass: string;
  readonly hadoopVersion: string;
}

/** A `rows` or `input` message comes with a file of JSON lines: the result rows, or the rejected records. */
export type Message =
  | (StreamPosition & { readonly kind: 'rows'; readonly id: number; readonly mode: QueryJob['mode'] })
  | (StreamPosition & { readonly kind: 'input'; readonly rows: number; readonly rejected: number })
  | (StreamPosition & { readonly kind: 'late'; readonly dropped: number; readonly watermark: string | null })
  | (DifferingFiles & { readonly kind: 'filesDiffer' })
  | (MissingConnector & { readonly kind: 'noConnector' })
  | { readonly kind: 'probe'; readonly key: string; readonly values: readonly string[] }
  | { readonly kind: 'failed'; readonly name: string; readonly message: string }
  | { readonly kind: 'idle'; readonly seconds: number };
