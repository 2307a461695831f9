import { suggest, usageError } from '../errors.js';
import type { QueryFile } from '../project/types.js';
import { csvSink } from './kinds/csv.js';
import { ndjsonSink } from './kinds/ndjson.js';
import { parquetSink } from './kinds/parquet.js';
import type { Sink, SinkContext } from './sink.js';

/**
 * The sinks that `@sink` can name. The keys are stored with outbox entries, so they are part of the state format.
 * The console is not listed, because `Printer` prints each batch directly and keeps nothing across a restart.
 */
export const SINK_REGISTRY: Record<string, (context: SinkContext) => Sink> = {
  ndjson: ndjsonSink,
  csv: csvSink,
  parquet: parquetSink,
};

/** Refuses a query whose `@sink` names a sink that does not exist. */
export function checkSinkNames(queries: readonly QueryFile[]): void {
  const known = ['console', ...Object.keys(SINK_REGISTRY), 'none'];
  for (const { settings } of queries) {
    const unknown = settings.sinks.find((name) => !known.includes(name));
    if (unknown !== undefined)
      throw usageError(`Unknown sink "${unknown}".`, suggest(unknown, known, 'sinks'), settings.places?.['@sink']);
  }
}
