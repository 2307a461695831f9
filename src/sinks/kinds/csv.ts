import { lineFileSink } from '../files/line-file-sink.js';
import type { Sink, SinkContext } from '../sink.js';

/** Writes `OUT/QUERY.csv`. The header names the columns once, so a new file is started when they change. */
export function csvSink(context: SinkContext, name?: string): Sink {
  return lineFileSink(context, {
    format: 'csv',
    name,
    fixedPerFile: 'column names',
    header: (result, extras) => context.formats.csvHeader(result, extras),
  });
}
