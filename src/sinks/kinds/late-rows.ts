import { type Notice, plural, shortPath } from '../../errors.js';
import type { FileTarget } from '../files/file-target.js';
import { fileWriter } from '../files/file-writer.js';
import { LogFile } from '../files/log-file.js';
import type { Formats } from '../formats.js';
import { type Delta, keepsAllColumns, type Result } from '../result.js';
import type { OutboxEntry, Prepared, Report, Sink, SinkBatch, SinkContext } from '../sink.js';

/**
 * Appends to `OUT/QUERY.late.ndjson` what a query's other sinks cannot take, and warns about it: rows that came too
 * late for a closed window, and corrections to rows that append mode has already written.
 */
export function lateRowsSink(context: SinkContext): Sink<FileTarget> {
  const { store, formats, out } = context;
  const fileOf = (query: string): LogFile => new LogFile(context, `${query}.late.ndjson`);

  async function entryFor(report: Report, { number, notify }: SinkBatch): Promise<OutboxEntry<FileTarget> | undefined> {
    const isBuilt = report.delta !== undefined && 'previous' in report.delta;
    if (isBuilt && out.isConfigured) fileOf(report.name).noteContent();
    const select = await lateLinesSql(formats, report, number);
    if (select === undefined) return undefined;
    if (!out.isConfigured) {
      const count = await store.db.count(`(${select})`);
      if (count > 0) notify(lateWarning(report, count, 'Give --out to have them written down.'));
      return undefined;
    }

    const file = fileOf(report.name);
    const spooled = await file.spoolLines(select);
    if (spooled) notify(lateWarning(report, spooled.count, `See ${shortPath(file.path)}.`));
    return spooled?.entry;
  }

  return {
    async prepare(report, batch): Promise<Prepared<FileTarget>> {
      const entry = await entryFor(report, batch);
      if (batch.isBacklogRead) await fileOf(report.name).forgetSurplus();
      return { entry };
    },
    findSurplus: async (query) => fileOf(query).findSurplus(),
    ...fileWriter(context),
  };
}

/** A query for the lines of the late file, or undefined if this batch cannot have any. */
async function lateLinesSql(formats: Formats, report: Report, batch: number): Promise<string | undefined> {
  const selects = await Promise.all(report.late.map((rows) => formats.whole(rows, 'ndjson')));
  const corrections = await correctionsSql(formats, report, batch);
  if (corrections !== undefined) selects.push(corrections);
  if (selects.length === 0) return undefined;
  return selects.map((select) => `FROM (${select})`).join(' UNION ALL ');
}

/** A query for those of the lines that correct appended rows, or undefined if this batch cannot have any. */
export async function correctionsSql(formats: Formats, report: Report, batch: number): Promise<string | undefined> {
  const { settings, result, delta } = report;
  if (settings.mode !== 'append' || !delta || !mayCorrectRows(delta, result)) return undefined;
  return formats.changes(result, delta, 'ndjson', { _op: true, _batch: batch }, 'corrections');
}

function mayCorrectRows(delta: Delta, result: Result): boolean {
  if ('change' in delta) return delta.change.withdraws;
  // A result that has lost or renamed a column starts new files, so it corrects nothing in the old ones.
  return delta.previous !== undefined && keepsAllColumns(delta.previous, result);
}

function lateWarning({ name, late }: Report, count: number, whereToLook: string): Notice {
  const rows = plural(count, 'row');
  if (late.length > 0) {
    return {
      level: 'warning',
      kind: 'late',
      query: name,
      message: `${rows} came too late for a window of ${name} that had closed.`,
      hint: `${whereToLook} A longer @watermark waits longer.`,
    };
  }
  const message = `${rows} that ${name} had appended ${count === 1 ? 'has' : 'have'} been corrected.`;
  return { level: 'warning', kind: 'late', query: name, message, hint: whereToLook };
}
