// The contract for file formats. To add a format, implement it in this folder and list it in registry.ts.
//
// Every format behaves in the same way under failure:
// - A broken record costs that record alone. `frame` returns it with a `problem` and goes on, and it becomes a reject.
// - A half-written file is no error. A format returns what is whole, and is called again when the file has changed.
// - For a file that cannot be understood, a format throws `UnreadableFile` with a cure. The file's cursor stays where
//   it was, and the other files go on. An error of the file system is reported for that file; any other ends the batch.

import type { ReadOptions } from '../../project/types.js';
import type { Column } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import type { BulkSupport } from '../bulk/bulk-support.js';
import type { Guess } from '../guess.js';
import type { Shape } from '../schema/shapes.js';
import type { TextView } from './encoding.js';
import type { Layout } from './layout.js';
import type { Framed, FrameInput } from './records.js';

export type FileFormat = RecordFormat | PackedFormat;

interface Recognisable {
  /** The value of the `format` setting that selects this format, if the setting offers it. */
  readonly name: string;
  /** In lower case and without the dot. */
  readonly extensions: readonly string[];
  /** Whether a file's first characters prove that it has this format. They are raw bytes, not decoded text. */
  hasSignature?(start: string): boolean;
}

/** Text that can be read from any record on, and so while it grows: CSV, JSON or plain lines. */
export interface RecordFormat<L extends Layout = Layout> extends Recognisable {
  readonly kind: 'records';
  /** What messages call it, as in "read as CSV". */
  readonly label: string;
  /** The values of `Layout.format` that `sniff` gives. Layouts are stored, so their types are listed in layout.ts. */
  readonly layouts: readonly L['format'][];
  /** If `sniff` cannot tell the layout from the usual sample, it is shown a longer one. */
  readonly sniffsFurther?: boolean;
  /** Whether a file is likely to have this format, when neither its name nor a signature says what it is. */
  resembles?(sample: FileStart): boolean;
  /** Works out the layout. Returns undefined if too little of the file has been written to tell. */
  sniff(sample: FileStart): Sniffed<L> | undefined;
  /** Divides bytes into records. It stops before a record that is not whole, and reports that as `rest: 'half'`. */
  frame(input: FrameInput, layout: L): Framed;
  /** The layout under which one rejected record is read again on its own, if that differs from its file's layout. */
  layoutForRetry?(layout: L): L;
  /** A record that is too long is skipped to the end of its line. If that cannot work, this gives the cure instead. */
  hintForOversized?(layout: L): string | undefined;
  /** Lets DuckDB read large clean files. Without it, files are always read record by record. */
  readonly bulk?: BulkSupport<L>;
}

/** A file that is unpacked as a whole into a scratch file of some `RecordFormat`, as gzip and a workbook are. */
export interface PackedFormat extends Recognisable {
  readonly kind: 'packed';
  /** It wraps a file that keeps its own name, as in `a.csv.gz`. Its signature counts whatever the file is called. */
  readonly isWrapper?: boolean;
  /**
   * Writes the file's content to the path `target`. When the file has grown, the new content must begin with the old.
   * Load a library here, with `await import(...)`, so that only the users of this format wait for it.
   * If nothing can be read until the file is whole, throw `UnreadableFile`: it is tried again when it changes.
   */
  unpack(file: PackedFile, target: string): Promise<Unpacked>;
}

/** The start of a file, from which its layout is worked out. */
export interface FileStart {
  /** The text after any byte-order mark. */
  readonly view: TextView;
  /** The view holds all of the file. */
  readonly isWhole: boolean;
  readonly hints: SourceHints;
}

/** What the source's settings and its other files suggest about a file. */
export interface SourceHints {
  readonly options: ReadOptions;
  /** The source's other files are plain text. */
  readonly isText: boolean;
  /** The layout that this file had when it was last read. */
  readonly previousLayout: Layout | undefined;
  isColumn(name: string): boolean;
  /** What a column of that name holds, even if only this file or a withdrawn one has had it. */
  columnKind(name: string): Shape['kind'] | undefined;
  /** Whether a guess that begins with these words has been made for the source, so that its files can agree. */
  wasGuessed(start: string): boolean;
  /** Column names for a file that has `width` columns and no header. */
  namesFor(width: number): readonly string[] | undefined;
}

export interface Sniffed<L extends Layout = Layout> {
  readonly layout: L;
  /** What was guessed, each with the setting that overrides it. The user is told of these. */
  readonly guesses: readonly Guess[];
}

export interface PackedFile {
  readonly path: string;
  readonly fd: number;
  /** The size when the file was found. Bytes after it belong to a later batch. */
  readonly size: number;
  /** The most that it may unpack to. Past that, throw `expandsTooMuch()`. */
  readonly maxBytes: number;
  readonly options: ReadOptions;
  readonly store: Store;
}

export interface Unpacked {
  /** False if the file is cut short, so that the last line of the content may be incomplete. */
  readonly isComplete: boolean;
  /** The format of the content, or 'any' to judge it by what it holds. By default, the file's name decides. */
  readonly format?: RecordFormat | 'any' | undefined;
  /** The types of the columns, if the file declares them. */
  readonly types?: readonly Column[] | undefined;
}
