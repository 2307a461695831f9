import { join } from 'node:path';
import { type LineFileTarget, lineFileEntry, lineFileWriter } from '../files/line-file.js';
import type { OutboxEntry, SinkContext, SinkWriter } from '../sink.js';

/** A rejected record, as the rejects file shows it. */
export interface RejectLine {
  readonly source: string;
  readonly file: string | undefined;
  readonly line: number | null;
  readonly reason: string;
  readonly raw: string;
}

/** It is like a `Sink`, but takes a batch's rejected records in place of a query's change. */
export interface RejectsSink extends SinkWriter<LineFileTarget> {
  prepare(rejects: readonly RejectLine[]): Promise<OutboxEntry<LineFileTarget> | undefined>;
}

export function rejectsPath(out: string | undefined): string | undefined {
  return out && join(out, '_rejects.ndjson');
}

/** Appends the records that could not be read, from all sources, to `OUT/_rejects.ndjson`. */
export function rejectsSink({ store, spool, out }: SinkContext): RejectsSink {
  const path = rejectsPath(out);
  return {
    async prepare(rejects): Promise<OutboxEntry<LineFileTarget> | undefined> {
      if (!path || rejects.length === 0) return undefined;
      return lineFileEntry(store, { path, how: 'append' }, await spool.keepText(rejects.map(lineOf).join('')));
    },
    ...lineFileWriter(store),
  };
}

function lineOf({ source, file, line, reason, raw }: RejectLine): string {
  return `${JSON.stringify({ source, file, line, reason, raw })}\n`;
}
