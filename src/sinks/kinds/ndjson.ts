import { lineFileSink } from '../files/line-file-sink.js';
import type { Sink, SinkContext } from '../sink.js';

/** Writes `OUT/QUERY.ndjson`. Every line names its columns, so the file can go on when the data brings new ones. */
export function ndjsonSink(context: SinkContext, name?: string): Sink {
  return lineFileSink(context, { format: 'ndjson', name, fixedPerFile: 'nothing' });
}
