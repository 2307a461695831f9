import type { SinkKind } from '../project/types.js';
import { csvSink } from './kinds/csv.js';
import { ndjsonSink } from './kinds/ndjson.js';
import { parquetSink } from './kinds/parquet.js';
import type { Sink, SinkContext } from './sink.js';

/**
 * The sinks that `@sink` can name. The keys are stored with outbox entries, so they are part of the state format.
 * The console is not listed, because `Printer` prints each batch directly and keeps nothing across a restart.
 */
export const SINK_REGISTRY: Record<Exclude<SinkKind, 'console'>, (context: SinkContext) => Sink> = {
  ndjson: ndjsonSink,
  csv: csvSink,
  parquet: parquetSink,
};
