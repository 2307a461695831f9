import type { ChangeFilter, Delta, Result } from '../result.js';
import type { RowComparison } from '../surplus.js';
import type { SinkContent } from './sink-records.js';

/** Gives `use` a query for rows that were read back from a sink, with the columns `body`, `op` and `batch`. */
export type WrittenRows = <T>(use: (rows: string) => Promise<T>) => Promise<T>;

/** What a sink has from batches that the state does not know. */
export interface LaterOutput {
  readonly lastBatch: number;
  /** Undefined if the rows cannot be compared with the result, as when the sink has other columns. */
  readonly rows: WrittenRows | undefined;
  /** The sink was begun anew with batch numbers that the state has used too, as after `freshet reset`. */
  readonly isRenumbered?: boolean;
}

/** How a file format lays out a query's result in the output folder, and how it is read back from there. */
export interface FileLayout {
  /** Is part of a key in the journal. */
  readonly format: string;
  /** Changes with the settings of a named sink. A file that was written in another dialect cannot go on. */
  readonly dialect?: string | undefined;
  /** The name of the query's file or folder. */
  nameFor(query: string): string;
  /** Each query gets a folder of files rather than one file. */
  readonly isFolder: boolean;
  /** What may not change within one file or folder. With 'nothing', the data may bring new columns at any time. */
  readonly fixedPerFile: 'nothing' | 'column names' | 'column names and types';

  /** A query for the changed rows as this format has them, with the columns `body` and `op`. */
  changedRows(result: Result, delta: Delta, filter: ChangeFilter): Promise<string>;
  comparisonFor(result: Result, filter: ChangeFilter): RowComparison;

  /** What the sink has from batches after `batch`, if anything. `known` is undefined in a state of format 1. */
  outputAfter(
    path: string,
    result: Result,
    known: SinkContent | undefined,
    batch: number,
  ): Promise<LaterOutput | undefined>;
  /** Whether the sink still has what it was `known` to hold, and perhaps more. */
  stillHas(path: string, known: SinkContent): boolean;
  /** Whether the sink has lost its end, and not through rotation. It runs in each batch, so it must be cheap. */
  hasHole(path: string, result: Result, known: SinkContent): boolean;
  /** All of the sink's rows, or undefined if it is damaged or lacks its beginning. */
  allRows(path: string, result: Result, known: SinkContent): Promise<WrittenRows | undefined>;
  /** A record of what the sink holds at this moment. */
  currentContent(path: string): Pick<SinkContent, 'ends' | 'lastPart' | 'parts' | 'hasLostPart'>;
  /** Makes the checks that cost too much for each batch, once at the start. Gives the record to go on with. */
  review?(path: string, query: string, known: SinkContent): SinkContent;
}
