import { join } from 'node:path';
import type { FileTarget } from '../files/file-target.js';
import { fileWriter } from '../files/file-writer.js';
import { LogFile } from '../files/log-file.js';
import { type SplitLine, withLinesTable } from '../files/read-lines.js';
import type { FoundSurplus, OutboxEntry, SinkContext, SinkWriter } from '../sink.js';

const FILE_NAME = '_rejects.ndjson';

/** A rejected record, as the rejects file shows it. */
export interface RejectLine {
  readonly source: string;
  readonly file: string | undefined;
  readonly line: number | null;
  readonly reason: string;
  readonly raw: string;
}

/** It is like a `Sink`, but takes a batch's rejected records in place of a query's change. */
export interface RejectsSink extends SinkWriter<FileTarget> {
  prepare(rejects: readonly RejectLine[]): Promise<OutboxEntry<FileTarget> | undefined>;
  findSurplus(): FoundSurplus | undefined;
  /** Call it inside a batch's transaction, once the backlog has been read. */
  forgetSurplus(): Promise<void>;
}

export function rejectsPath(out: string | undefined): string | undefined {
  return out && join(out, FILE_NAME);
}

/** Appends the records that could not be read, from all sources, to `OUT/_rejects.ndjson`. */
export function rejectsSink(context: SinkContext): RejectsSink {
  const { store, spool, out } = context;
  const file = new LogFile(context, FILE_NAME);
  return {
    async prepare(rejects): Promise<OutboxEntry<FileTarget> | undefined> {
      if (!out.isConfigured || rejects.length === 0) return undefined;
      const lines = rejects.map(lineOf);
      if (!file.isAhead) return file.entryOf(await spool.keepText(`${lines.join('\n')}\n`));
      const rows = lines.map((line): SplitLine => [line, 'insert', 0]);
      const spooled = await withLinesTable(store.db, rows, (table) => file.spoolLines(`SELECT body FROM (${table})`));
      return spooled?.entry;
    },
    findSurplus: () => file.findSurplus(),
    forgetSurplus: () => file.forgetSurplus(),
    ...fileWriter(context),
  };
}

function lineOf({ source, file, line, reason, raw }: RejectLine): string {
  return JSON.stringify({ source, file, line, reason, raw });
}
