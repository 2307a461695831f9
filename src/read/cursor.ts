import type { Encoding } from '../project/types.js';
import type { Fingerprint } from '../store/fingerprint.js';
import type { DateOrder } from './schema/dates.js';

interface Common {
  /** Without one, each record is UTF-8 if it can be, and Windows-1252 if not. */
  readonly encoding?: Encoding | undefined;
  /** The byte offset and line number of the first record. */
  readonly start: number;
  readonly startLine: number;
}

export interface CsvLayout extends Common {
  readonly format: 'csv';
  readonly delimiter: string;
  /** Each delimiter is followed by a space that is not part of the value. */
  readonly padded: boolean;
  /** By position. An empty one is a column with no name. */
  readonly names: readonly string[];
  /** The fields of each line above the first record. They are skipped wherever they come again. */
  readonly preamble: readonly (readonly string[])[];
  /** The names are from a header further down the file. */
  readonly isLater?: boolean;
}

export interface JsonLayout extends Common {
  readonly format: 'ndjson' | 'json';
  /** The keys that lead to the array of records in a document. */
  readonly path: readonly string[];
}

export interface TextLayout extends Common {
  readonly format: 'text';
}

/** How a file's bytes are divided into records. */
export type Layout = CsvLayout | JsonLayout | TextLayout;

/** A place between two records. */
export interface Position {
  readonly offset: number;
  /** Unknown after a bulk read, and counted when it is next needed. */
  readonly line: number | undefined;
  /** The last line ended in CR, so an LF here belongs to it. */
  readonly afterCr?: boolean | undefined;
  /** The rest of an oversized line is being passed over. */
  readonly skipping?: boolean | undefined;
  /** In a JSON document: the objects entered along the path, and whether the array of records is open. */
  readonly depth?: number | undefined;
  readonly inArray?: boolean | undefined;
  /** The file has shown itself to be UTF-8, so bytes that are not are damage. */
  readonly isUtf8?: boolean | undefined;
}

/** A last line with no newline, which was taken although it may yet grow. It lies after the cursor's position. */
export interface Tail {
  /** Its row; it has none if it was rejected. */
  readonly seq?: number | undefined;
  readonly line: number;
  readonly end: number;
  /** It had a say in the type of a column. */
  readonly shapedColumns: boolean;
}

export interface Stoppage {
  readonly kind: 'held' | 'skipped' | 'half';
  readonly message: string;
  readonly hint?: string | undefined;
  readonly line?: number | undefined;
}

/** How far one content of one file has been read. */
export interface Cursor extends Position {
  readonly fileGeneration: number;
  /** The first reading of this content. A record is reported as rejected once for all of them. */
  readonly origin: number;
  readonly layout: Layout | undefined;
  /** The order of day and month that this file has shown, by column. */
  readonly orders?: Readonly<Record<string, DateOrder>> | undefined;
  readonly tail?: Tail | undefined;
  /** Why reading has stopped short: the file is `held` until something is settled, `skipped`, or ends in `half` a record. */
  readonly stop?: Stoppage | undefined;
  /** It has had rows shorter than its header, and that has been said. */
  readonly hadShortRows?: boolean | undefined;
}

/** A file with bytes to read. */
export interface Slice {
  readonly path: string;
  /** Relative to the source. */
  readonly name: string;
  readonly size: number;
  readonly modified: number;
  readonly cursor: Cursor | undefined;
  readonly seen: Fingerprint;
  /** Whether it has stood still for long enough that a last line with no newline can be taken. */
  isQuiet(): boolean;
  /** Its rows can no longer be withdrawn, so it must not be read again in another way. */
  readonly isFinal?: boolean;
  /** It is the next piece of a stream: its layout is given, and it cannot be held. */
  readonly isStream?: boolean;
}

/** What became of a slice: there is `more` to read now, or `later` when it is quiet, or nothing until it changes. */
export type Outcome =
  | { readonly next: 'more' | 'later' | 'done'; readonly cursor: Cursor | undefined; readonly seen: Fingerprint }
  | { readonly next: 'failed'; readonly error: unknown };

/** A file that cannot be read any further as things are. */
export class UnreadableFile extends Error {
  constructor(
    readonly kind: 'held' | 'skipped',
    message: string,
    readonly hint?: string,
    readonly line?: number,
  ) {
    super(message);
  }
}
