import type { Collection, Journal } from './journal.js';
import type { Part } from './part.js';
import type { Mark } from './retention.js';
import type { Segment } from './segments.js';
import type { ClockReading } from './steady-clock.js';

/** What the journal stores about a source's history. Its fields are part of the state format. */
export interface HistoryRecord {
  readonly segments: readonly Segment[];
  readonly hasWithdrawals: boolean;
  /** When the rows were read. Only a source with `retain` has marks. */
  readonly marks?: readonly Mark[];
  /** The steady clock at the last commit. Release 1 kept none, and its marks have the time of the wall clock. */
  readonly clock?: ClockReading;
  readonly expired?: Expired;
}

/**
 * What `retain` has dropped: every row up to `seq`. `rows` is how many of them had not been withdrawn, and
 * `fileGeneration` is the latest generation among those.
 */
export interface Expired {
  readonly seq: number;
  readonly rows: number;
  readonly fileGeneration: number;
}

/** The records, by the ids of their sources. */
export function historyRecords(journal: Journal): Collection<HistoryRecord> {
  return journal.collection('history');
}

export function partsOf({ segments }: HistoryRecord): Part[] {
  return segments.flatMap(({ parts }) => parts);
}

/** Each part of each source, with the id of that source. */
export function allParts(journal: Journal): { readonly source: number; readonly part: Part }[] {
  return [...historyRecords(journal).entries()].flatMap(([source, record]) =>
    partsOf(record).map((part) => ({ source: Number(source), part })),
  );
}

/** Changes some fields of the part that has this name. */
export function updatePart(journal: Journal, source: number, { name }: Part, changes: Partial<Part>): void {
  const records = historyRecords(journal);
  const record = records.get(`${source}`);
  if (!record) return;
  const segments = record.segments.map((segment) => ({
    ...segment,
    parts: segment.parts.map((part) => (part.name === name ? { ...part, ...changes } : part)),
  }));
  records.set(`${source}`, { ...record, segments });
}
