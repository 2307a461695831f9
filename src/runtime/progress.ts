import { isoTime, timeRecords, watermarkOf } from '../catalog/event-time.js';
import { fold } from '../sql/text.js';
import type { Batch } from './committer.js';
import type { Engine } from './engine.js';

/** The figures of a batch that cost nothing to find out. */
export interface Throughput {
  readonly batch: number;
  readonly files: readonly string[];
  readonly rowsIn: number;
  readonly rejected: number;
  readonly bytesRead: number;
  /** The bytes that are still waiting to be read. */
  readonly bytesLeft: number;
  readonly readMs: number;
  /** From the start of the scan until the sinks were written. */
  readonly totalMs: number;
}

/** One report for each batch. */
export interface Progress extends Throughput {
  readonly stateBytes: number;
  /** `rowsOut` counts the rows that changed, `late` those that missed a window. */
  readonly queries: Readonly<
    Record<string, { readonly rowsOut: number; readonly late: number; readonly watermark: string | null }>
  >;
}

export function throughputOf({ number, sourceBatches, rejects, timings }: Batch): Throughput {
  const sum = (value: (sourceBatch: Batch['sourceBatches'][number]) => number): number =>
    sourceBatches.reduce((total, it) => total + value(it), 0);
  return {
    batch: number,
    files: sourceBatches.flatMap(({ files }) => files),
    rowsIn: sum(({ staged }) => staged?.count ?? 0),
    rejected: rejects.length,
    bytesRead: sum(({ bytes }) => bytes),
    bytesLeft: sum(({ bytesLeft }) => bytesLeft),
    ...timings,
  };
}

/** This runs a count for each query that has changed, so call it only if somebody wants the report. */
export async function progressOf({ store, formats }: Engine, batch: Batch): Promise<Progress> {
  const queries: Record<string, Progress['queries'][string]> = {};
  for (const { name, result, delta, late, settings } of batch.reports) {
    const lines =
      delta && (await formats.changes(result, delta, 'ndjson', {}, settings.mode === 'append' ? 'new' : 'all'));
    const { watermark } = watermarkOf(timeRecords(store.journal).get(fold(name)));
    let lateRows = 0;
    for (const { rows } of late) lateRows += await store.db.count(rows);
    queries[name] = {
      rowsOut: lines ? await store.db.count(`(${lines})`) : 0,
      late: lateRows,
      watermark: watermark === undefined ? null : isoTime(watermark),
    };
  }
  return { ...throughputOf(batch), stateBytes: store.bytes(), queries };
}
