import type { Place } from '../errors.js';

export type InputFormat = 'json' | 'csv' | 'text' | 'parquet';
export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';
export type OutputFormat = 'table' | 'ndjson' | 'csv';
export type Mode = 'update' | 'append' | 'complete';
export type ChartKind = 'line' | 'bar' | 'pie' | 'none';
export type SinkKind = 'console' | 'ndjson' | 'csv' | 'parquet';

export interface DeclaredColumn {
  readonly name: string;
  readonly type: string;
  readonly format?: string | undefined;
  readonly place?: Place | undefined;
}

/** How a source's bytes become rows. Whatever is left out is worked out from the files. */
export interface ReadOptions {
  readonly columns: readonly DeclaredColumn[];
  readonly format?: InputFormat | undefined;
  readonly delimiter?: string | undefined;
  readonly decimal?: '.' | ',' | undefined;
  readonly encoding?: Encoding | undefined;
  readonly skip?: number | undefined;
  readonly header?: boolean | undefined;
  readonly nulls?: readonly string[] | undefined;
  readonly records?: string | undefined;
}

/** Rows that are pushed or pulled, rather than read from files. With `isBytes`, they come as pieces of NDJSON. */
export interface RowStream {
  readonly rows: AsyncIterable<unknown> | Iterable<unknown> | { subscribe: unknown };
  readonly isBytes: boolean;
}

export interface UserFunction {
  readonly takes: readonly string[];
  readonly returns: string;
  run(...values: never[]): unknown;
}

export interface UserFunctions {
  readonly byName: Readonly<Record<string, UserFunction>>;
  /** Changes with their code. */
  readonly version: string;
  readonly module?: string;
}

export interface SourceConfig {
  readonly name: string;
  /** Absolute: a folder, a file, or the fixed part of a glob. Or a URI, for Spark. */
  readonly path: string;
  /** The rest of a glob, relative to `path`. */
  readonly pattern?: string | undefined;
  /** Takes the place of `path`. */
  readonly stream?: RowStream | undefined;
  readonly read: ReadOptions;
  readonly onRewrite: 'replace' | 'append';
  readonly onDelete: 'keep' | 'retract';
  /** How long rows stay in history after they are read. Without it, for ever. */
  readonly retainMs?: number | undefined;
  readonly pollMs?: number | undefined;
  /** What becomes of a file once it is read. */
  readonly archive?: { readonly kind: 'delete' } | { readonly kind: 'move'; readonly to: string } | undefined;
}

export interface QuerySettings {
  readonly mode: Mode;
  readonly sinks: readonly SinkKind[];
  readonly watermarkMs?: number | undefined;
  readonly idleMs?: number | undefined;
  readonly chart?: ChartKind | undefined;
  /** Where each setting stands, by its name. */
  readonly places?: Readonly<Record<string, Place>>;
}

/** A file of SQL: macros, one SELECT, or both. */
export interface QueryFile {
  readonly name: string;
  /** The name by which messages refer to it. */
  readonly file: string;
  readonly text: string;
  readonly settings: QuerySettings;
}

export interface SparkSettings {
  readonly master?: string | undefined;
  /** Each is KEY=VALUE. */
  readonly conf: readonly string[];
  /** Places that the executors can reach. */
  readonly checkpoints?: string | undefined;
  readonly parquet?: string | undefined;
}

export interface Project {
  readonly spark: SparkSettings;
  readonly sources: readonly SourceConfig[];
  readonly queries: readonly QueryFile[];
  readonly functions: UserFunctions | undefined;
  /** Without it nothing is kept. */
  readonly state: string | undefined;
  /** Without it no sink files are written. */
  readonly out: string | undefined;
  /** The project's own files and folders, which are never input. */
  readonly ownPaths: readonly string[];
  readonly timezone: string;
  readonly escapeFormulas: boolean;
  readonly strict: boolean;
  /** Close the open windows once everything has been read. */
  readonly flush: boolean;
  /** The files that it was loaded from, and the folder of queries. */
  readonly definedBy: readonly string[];
  readonly maxFilesPerBatch: number | undefined;
  readonly triggerMs: number | undefined;
  readonly memoryLimitBytes: number | undefined;
}
