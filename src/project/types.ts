import type { Place } from '../errors.js';
import type { ParsedSource } from './config-schema.js';

export type { InputFormat } from './config-schema.js';
export type { Encoding } from './encodings.js';
export type OutputFormat = 'table' | 'ndjson' | 'csv';
export type Mode = 'update' | 'append' | 'complete' | 'alert';
export type ChartKind = 'line' | 'bar' | 'pie' | 'tiles' | 'table' | 'none';

export interface DeclaredColumn {
  readonly name: string;
  readonly type: string;
  readonly format?: string | undefined;
  readonly place?: Place | undefined;
}

/** The settings of a source that say which files it has and how long they count, rather than how to read them. */
type LifecycleSetting =
  'path' | 'on_rewrite' | 'on_delete' | 'retain' | 'poll' | 'settle' | 'exclude' | 'archive' | 'key';

/**
 * How a source's bytes become rows: `format`, `delimiter` and the other reading settings in config-schema.ts.
 * A setting that is left out is inferred from the files.
 */
export interface ReadOptions extends Readonly<Omit<ParsedSource, LifecycleSetting | 'columns'>> {
  readonly columns: readonly DeclaredColumn[];
}

/** Rows that come from a program or from standard input, rather than from files. */
export interface RowStream {
  readonly rows: AsyncIterable<unknown> | Iterable<unknown> | { subscribe: unknown };
  /** If true, `rows` gives chunks of NDJSON bytes instead of one object for each row. */
  readonly isBytes: boolean;
}

export interface UserFunction {
  readonly takes: readonly string[];
  readonly returns: string;
  run(...values: never[]): unknown;
}

export interface UserFunctions {
  readonly byName: Readonly<Record<string, UserFunction>>;
  /** A hash of the functions' code, which shows when they have been edited. */
  readonly version: string;
  /** The file that the functions were loaded from, unless a program passed them in. */
  readonly module?: string;
}

export interface SourceConfig {
  readonly name: string;
  /** The absolute path of a folder, a file, or the part of a glob before its wildcards. Spark also takes a URI. */
  readonly path: string;
  /** The rest of a glob, relative to `path`. */
  readonly pattern?: string | undefined;
  /** If this is set, the rows come from it and `path` is not read. */
  readonly stream?: RowStream | undefined;
  readonly read: ReadOptions;
  /** The columns that identify a record. If there are any, a later record replaces an earlier one with the same values in them. */
  readonly key: readonly string[];
  readonly onRewrite: 'replace' | 'append';
  readonly onDelete: 'keep' | 'retract';
  /** How long rows stay in history after they are read. If it is undefined, they stay for ever. */
  readonly retainMs?: number | undefined;
  readonly pollMs?: number | undefined;
  /** How long a file that looks unfinished must rest before it is believed. */
  readonly settleMs: number;
  /** Globs of the files and folders to pass over. */
  readonly exclude: readonly string[];
  /** What becomes of a file once it is read. */
  readonly archive?: { readonly kind: 'delete' } | { readonly kind: 'move'; readonly to: string } | undefined;
}

export interface QuerySettings {
  readonly mode: Mode;
  /** The names after `@sink`, in lower case. They are checked against the registry of sinks when the state is opened. */
  readonly sinks: readonly string[];
  readonly watermarkMs?: number | undefined;
  /** The columns after `@watermark … by`. Each of their values has a watermark of its own. */
  readonly watermarkKeys?: readonly string[] | undefined;
  readonly idleMs?: number | undefined;
  /** `@for`: how long a key must stay in the result of an alert before it counts. */
  readonly forMs?: number | undefined;
  readonly refreshMs?: number | undefined;
  readonly chart?: ChartKind | undefined;
  /** `@chart tiles stale after …`: the age from which a tile is marked as stale. */
  readonly staleMs?: number | undefined;
  /** Where each setting is written in the query file, for error messages. The keys are names such as `@mode`. */
  readonly places?: Readonly<Record<string, Place>>;
}

/** A file of SQL: macros, one SELECT, or both. */
export interface QueryFile {
  readonly name: string;
  /** What messages call the file: its path, or a label such as `-e` for SQL that was given as text. */
  readonly file: string;
  /** The absolute path of the file. A query that was given as text has none. */
  readonly path?: string | undefined;
  readonly text: string;
  readonly settings: QuerySettings;
}

/** How a named `csv` or `ndjson` sink writes its values. What is left out is as in the plain file sinks. */
export interface Dialect {
  readonly delimiter?: string | undefined;
  readonly decimal?: '.' | ',' | undefined;
  readonly bom?: boolean | undefined;
  readonly times?: 'utc' | 'local' | undefined;
}

/** Fixed text, or the place of a column's value. */
export type BodyPart = string | { readonly column: string };

export interface BodyTemplate {
  /** Whether values must be escaped as the content of a JSON string. */
  readonly isJson: boolean;
  readonly parts: readonly BodyPart[];
}

interface RemoteSettings {
  readonly timeoutMs: number;
  /** The texts that no message or file may show. */
  readonly secrets: readonly string[];
}

export interface WebhookSettings extends RemoteSettings {
  readonly url: URL;
  /** Their names are in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** The key that signs the requests. */
  readonly key: Uint8Array | undefined;
  readonly body: BodyTemplate | undefined;
  readonly times: 'utc' | 'local';
}

export interface CommandSettings extends RemoteSettings {
  readonly program: string;
  readonly args: readonly string[];
  /** Variables beyond those that it inherits. */
  readonly env: Readonly<Record<string, string>>;
  readonly folder: string;
}

export interface PostgresSettings extends RemoteSettings {
  readonly url: string;
  readonly schema: string;
  /** The machine and the path of the project, by which its tables are told from those of another. */
  readonly project: string;
}

/**
 * An entry of `sinks`. Its name is in lower case. Settings that may hold secrets are behind a function, which reads the
 * environment. So only a command that delivers needs them, and they cannot be stored or printed with the project.
 */
export type NamedSink = { readonly name: string; readonly place: Place | undefined } & (
  | { readonly type: 'csv' | 'ndjson'; readonly dialect: Dialect }
  | { readonly type: 'webhook'; settings(): WebhookSettings }
  | { readonly type: 'command'; settings(): CommandSettings }
  | { readonly type: 'postgres'; settings(): PostgresSettings }
);

export interface SparkConf {
  /** Each is written as KEY=VALUE. */
  readonly settings: readonly string[];
  /** The values that came from the environment, and the keys of the settings that have them. */
  readonly secrets: readonly string[];
  readonly secretKeys: readonly string[];
}

export interface SparkSettings {
  readonly master?: string | undefined;
  /** Reads the environment, as the settings of a named sink do. */
  conf(): SparkConf;
  /** The folder or URI for Spark's checkpoints. The executors must be able to reach it. */
  readonly checkpoints?: string | undefined;
  /** The folder or URI where the executors write Parquet sinks. */
  readonly parquet?: string | undefined;
}

/** Everything that the user asked for, whether through freshet.yaml, flags or the library's options. */
export interface Project {
  readonly spark: SparkSettings;
  readonly sources: readonly SourceConfig[];
  readonly queries: readonly QueryFile[];
  readonly sinks: readonly NamedSink[];
  readonly functions: UserFunctions | undefined;
  /** The state folder. If it is undefined, the state is lost when the run ends. */
  readonly state: string | undefined;
  /** The folder for sink files. If it is undefined, none are written. */
  readonly out: string | undefined;
  /** The project's own files and folders, which are never read as input, even inside a watched folder. */
  readonly ownPaths: readonly string[];
  readonly timezone: string;
  readonly escapeFormulas: boolean;
  readonly strict: boolean;
  /** Whether to finalize the open windows once everything has been read. */
  readonly flush: boolean;
  /** The project file, the queries and the module of functions. A watcher reloads the project when they change. */
  readonly definedBy: readonly string[];
  readonly maxFilesPerBatch: number | undefined;
  readonly triggerMs: number | undefined;
  readonly memoryLimitBytes: number | undefined;
}
