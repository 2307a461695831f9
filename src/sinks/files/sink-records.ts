import type { Mode } from '../../project/types.js';
import type { Collection, Journal } from '../../store/journal.js';
import { EMPTY_FILE, type FileEnds } from './file-ends.js';

/** What a query's file was last prepared as. It commits with the batch. */
export interface SinkRecord {
  /** The path of the file or folder, from the state folder. */
  readonly path: string;
  readonly mode: Mode;
  /** The names of the columns, each followed by its type if the layout fixes the types. */
  readonly names: readonly string[];
  readonly key: readonly number[] | undefined;
  /** Changes whenever the user edits the query. */
  readonly version: string;
  readonly dialect?: string | undefined;
  /** Is set if the next batch must start the file over, and says why. */
  readonly startOverBecause?: string;
}

/** What a file or folder held when it was last synced. It commits with the drop of the entries that were written. */
export interface SinkContent {
  /** In a folder, these are the ends of `lastPart`. */
  readonly ends: FileEnds;
  /** It has everything since the sink started, so nothing of it has been rotated away. */
  readonly isWhole: boolean;
  readonly firstPart?: string | undefined;
  readonly lastPart?: string | undefined;
  /** The parts that a folder had, so that the loss of one between two others can be told from a rotation. */
  readonly parts?: { readonly oldest: string; readonly count: number } | undefined;
  /** Is set from when such a loss is found until the next batch deals with it. */
  readonly hasLostPart?: boolean | undefined;
  /** The checksum of all the bytes of a snapshot. */
  readonly snapshot?: number | undefined;
  /** The batch in which the sink last started over. */
  readonly startedAt?: number | undefined;
}

export const NO_CONTENT: SinkContent = { ends: EMPTY_FILE, isWhole: true };

/** By the query's name in lower case and the sink's key, as in `peaks.csv`. A remote sink's record has no path or columns. */
export function sinkRecords(journal: Journal): Collection<SinkRecord> {
  return journal.collection('sink');
}

/** By the name of the file or folder within the output folder. A state of format 1 has none until it writes. */
export function sinkContents(journal: Journal): Collection<SinkContent> {
  return journal.collection('sink content');
}
