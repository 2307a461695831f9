// How far a file has been read, and how. Cursors are stored as JSON, so their fields keep their spelling.
//
// A "file generation" is one pass through one content of a file. A new one begins when the file is rewritten, or is
// read again from its start. Each row carries its generation, so the rows of a generation can be withdrawn together.

import type { Fingerprint } from '../store/fingerprint.js';
import type { RestTime } from '../store/rest-time.js';
import type { Layout } from './formats/layout.js';
import type { DateOrder } from './schema/dates.js';
import type { ClockMemory } from './schema/repeated-hour.js';

/** How a row of a table ends. Its last field is unfinished if it is empty, or a number that stops at its decimal mark. */
export interface RowEnd {
  readonly fields: number;
  readonly isUnfinished: boolean;
}

/** A place between two records. */
export interface Position {
  readonly offset: number;
  /** Undefined if it is not known, as after a bulk read. The lines are then counted when they are next needed. */
  readonly line: number | undefined;
  /** The last line ended in CR, so an LF here belongs to it. */
  readonly afterCr?: boolean | undefined;
  /** The rest of an oversized line is being passed over. */
  readonly skipping?: boolean | undefined;
  /** In a JSON document: how many objects along the layout's `path` are open, and whether the array of records is. */
  readonly depth?: number | undefined;
  readonly inArray?: boolean | undefined;
  /** A JSON document that begins here is parsed as a whole, and this many of its rows have been taken. */
  readonly rowsTaken?: number | undefined;
  /** The file has had valid UTF-8, so invalid bytes further on are damage rather than Windows-1252. */
  readonly isUtf8?: boolean | undefined;
  /** The last line of a table follows here, and would look cut if rows above it did not end in this way too. */
  readonly usualRowEnd?: RowEnd | undefined;
  /** In a table, a blank line or a line of a footer has come since the last record. */
  readonly afterBreak?: boolean | undefined;
  /** In a table, the line before this place had NULs between its text and its newline. */
  readonly afterPaddedLine?: boolean | undefined;
}

/** A last line with no newline that was read as a record. It may still grow, so the cursor stays before it. */
export interface Tail {
  /** The `_seq` of its row, or undefined if it was rejected. */
  readonly seq?: number | undefined;
  readonly line: number;
  /** The byte offset at which it ended. */
  readonly end: number;
  /** The schema changed in the batch that read it, so a value that was cut short may have chosen a column's type. */
  readonly shapedColumns: boolean;
}

/** Why a file has not been read to its end. */
export interface StopReason {
  /** A `held` file waits until it or the settings change. A `skipped` one is not data. `half` ends in half a record. */
  readonly kind: 'held' | 'skipped' | 'half';
  readonly message: string;
  readonly hint?: string | undefined;
  readonly line?: number | undefined;
  /** Only some members of this archive were skipped, and the others have been read. */
  readonly isPartial?: boolean | undefined;
}

/**
 * What the end of a file says about its writer. An `open` file is unfinished by its structure, as with a JSON array that
 * is not closed. A `doubtful` one may be finished or not, as with a last line that has no newline.
 */
export type Ending = 'whole' | 'doubtful' | 'open';

/** How far one file generation has been read. */
export interface Cursor extends Position {
  readonly fileGeneration: number;
  /** The first generation that read these bytes. Reading them again does not report their rejects again. */
  readonly origin: number;
  readonly layout: Layout | undefined;
  /** The order of day and month that this file has shown, by column. */
  readonly orders?: Readonly<Record<string, DateOrder>> | undefined;
  /** Where the times of each column stand, while the rows are near an hour that comes twice. */
  readonly clocks?: Readonly<Record<string, ClockMemory>> | undefined;
  readonly tail?: Tail | undefined;
  readonly stop?: StopReason | undefined;
  /** The user has already been told that this file has rows shorter than its header. */
  readonly hadShortRows?: boolean | undefined;
  /** Set when the file has been read to its end, except by release 1. */
  readonly ending?: Ending | undefined;
  /** The file has ended in a newline at some read, so a last line without one is probably still being written. */
  readonly endsLines?: boolean | undefined;
  readonly leftLine?: LeftLine | undefined;
  /** How many last lines in a row `run` has seen replaced before they got their newline. */
  readonly replacedLines?: number | undefined;
  /** For how long `run` has seen the file unchanged, if it may be unfinished and is to be archived. */
  readonly archiveRest?: RestTime | undefined;
  /** For a zip archive, how far its members have been read. */
  readonly members?: MemberProgress | undefined;
}

export interface MemberProgress {
  /** The members before the one with this index are finished, except for those in `left`. */
  readonly next: number;
  readonly left: readonly UnfinishedMember[];
  /** Some member looks unfinished, so the archive must stay where it is. */
  readonly isCutShort?: boolean | undefined;
  /** The members that were held have had their second try. */
  readonly hasRetried?: boolean | undefined;
}

export interface UnfinishedMember {
  readonly index: number;
  readonly cursor: Cursor | undefined;
  readonly seen: Fingerprint;
}

/** A last line with no newline that has been left unread, because its writer may not have finished it. */
export interface LeftLine {
  /** The size of the file at that time. */
  readonly size: number;
  /** The start of the line, as a `TextView` has it. */
  readonly text: string;
  readonly followsWholeLine?: boolean | undefined;
  /** For how long `run` has seen the line unchanged. */
  readonly rest?: RestTime | undefined;
}

/** A last line with no newline that could be read as a record. */
export interface LastLine {
  /** The `origin` of the file's cursor, which changes when the file is rewritten. */
  readonly origin: number;
  readonly offset: number;
  readonly text: string;
  /** The line or its file gives a reason to think that the writer has stopped in the middle of it. */
  readonly looksCut: boolean;
  /** The file's previous last line had no newline either and proved whole, as when a logger begins rows with one. */
  readonly followsWholeLine: boolean;
}

/** A file with bytes to read. */
export interface Slice {
  readonly path: string;
  /** The file's name, relative to the source. */
  readonly name: string;
  readonly size: number;
  readonly modified: number;
  readonly cursor: Cursor | undefined;
  /** The fingerprint of the bytes that have been read so far. */
  readonly seen: Fingerprint;
  /** Whether the file has been unchanged for long enough that half a record at its end is worth a warning. */
  isQuiet(): boolean;
  /** Whether a last line with no newline counts as a record by now. */
  takesLastLine(line: LastLine): boolean;
  /** Its rows can no longer be withdrawn, so it must not be read again in another way. */
  readonly isFinal?: boolean;
  /** These bytes are the next part of a stream. Their layout is given, and they cannot be held for later. */
  readonly isStream?: boolean;
  /** It is a member of an archive, and so can never grow. */
  readonly isMember?: boolean;
  /** The most that it may unpack to, if that is not the usual limit for its size. */
  readonly maxUnpackedBytes?: number;
  /** If it is an archive: whether a member of this name is clutter, or is excluded by the source's settings. */
  passesOver?(member: string): boolean;
}

/**
 * What to do next with a slice: read `more` of it at once, come back `later` when it is quiet, or leave it until it
 * changes (`done`). It has `failed` if the file system would not let it be read.
 */
export type Outcome =
  | { readonly next: 'more' | 'later' | 'done'; readonly cursor: Cursor | undefined; readonly seen: Fingerprint }
  | { readonly next: 'failed'; readonly error: unknown };

/** Says that a file cannot be read any further until it or the settings change. It is stored as a `StopReason`. */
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

/** Says that a file has changed since its size was seen. It is read after the next scan. */
export class FileChanged extends Error {}
