// The exported type of inspect/status.ts. It is written out, so that a user's program needs none of the engine's types.

/** What `freshet status --json` prints. */
export interface Status {
  /** The state folder. It is a temporary one if no state is kept. */
  readonly state: string;
  readonly engine: string;
  readonly state_bytes: number;
  /** The number of the last batch that has committed. */
  readonly batch: number;
  readonly sources: readonly SourceStatus[];
  readonly queries: readonly QueryStatus[];
  /** The sinks that could not be written at the last try, or that are slow. `batches` of output wait for each. */
  readonly sinks_behind: readonly {
    readonly query: string;
    readonly sink: string;
    readonly batches: number;
    readonly reason: string;
  }[];
  readonly running_batch: {
    readonly seconds: number;
    readonly stage: 'scan' | 'read' | 'commit' | 'deliver' | 'publish';
    readonly stuck: boolean;
  } | null;
  /** One sentence for each source or sink that is in trouble, and for a batch that is stuck. */
  readonly faults: readonly string[];
}

interface SourceStatus {
  readonly name: string;
  readonly path: string;
  readonly files: number;
  readonly rows: number;
  readonly rejected: number;
  readonly held: number;
  /** Only with a `key`: of `rows`, those that repeat a record or have been replaced. */
  readonly repeats?: number;
  /** Only with a `key`: the rows whose key may have been that of a record which `retain` had dropped. */
  readonly unchecked?: number;
  /** Of `rows`, those that history no longer has. */
  readonly expired: number;
  /** The files of history that are missing or damaged. */
  readonly lost_parts: readonly { readonly name: string; readonly problem: string; readonly rows: number }[];
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  readonly by_file: readonly {
    readonly file: string;
    readonly rows: number;
    readonly rejected: number;
    readonly state: 'read' | 'reading' | 'gone' | 'held' | 'skipped' | 'half';
    readonly message?: string;
    readonly hint?: string;
  }[];
  /** Whether its folder is not there. */
  readonly missing: boolean;
  readonly unreadable: readonly { readonly name: string; readonly reason: string }[];
}

type Key = Readonly<Record<string, string | null>>;

interface QueryStatus {
  readonly name: string;
  readonly state: 'ok' | 'waiting' | 'failed';
  readonly rows: number;
  /** The rows that are in no window, because they have no time. */
  readonly untimed: number;
  readonly watermark: string | null;
  /** Only under `@watermark … by`. `watermark` is then that of the slowest key. */
  readonly watermark_keys?: { readonly count: number; readonly slowest: Key | null };
  /** How often a row has missed a closed window. */
  readonly late: number;
  /** A source that had already lost rows to `retain` when the query was built. */
  readonly lacks?: string;
  /** Only in alert mode. `keys` are those that are firing. */
  readonly alert?: {
    readonly firing: number;
    readonly pending: number;
    readonly keys: readonly { readonly key: Key; readonly since: string }[];
  };
  /** Why the query has failed or is waiting. `files` are the input files that may be to blame. */
  readonly error?: {
    readonly message: string;
    readonly hint?: string;
    readonly place?: { readonly file: string; readonly line?: number; readonly column?: number };
    readonly files?: readonly string[];
  };
}
