import { join } from 'node:path';
import { type Notice, plural, shortPath } from '../../errors.js';
import { type LineFileTarget, lineFileEntry, lineFileWriter } from '../files/line-file.js';
import type { Formats } from '../formats.js';
import { type Delta, keepsAllColumns, type Result } from '../result.js';
import type { Prepared, Report, Sink, SinkContext } from '../sink.js';

/**
 * Appends to `OUT/QUERY.late.ndjson` what a query's other sinks cannot take, and warns about it: rows that came too
 * late for a closed window, and corrections to rows that append mode has already written.
 */
export function lateRowsSink({ store, formats, spool, out }: SinkContext): Sink<LineFileTarget> {
  return {
    async prepare(report, batch, notify): Promise<Prepared<LineFileTarget>> {
      const select = await lateLinesSql(formats, report, batch);
      if (select === undefined) return {};
      if (!out) {
        const count = await store.db.count(`(${select})`);
        if (count > 0) notify(lateWarning(report, count, 'Give --out to have them written down.'));
        return {};
      }

      const spooled = spool.newPath();
      const count = await store.db.writeLines(select, spooled);
      if (count === 0) {
        spool.discard(spooled);
        return {};
      }
      const path = join(out, `${report.name}.late.ndjson`);
      const entry = lineFileEntry(store, { path, how: 'append' }, await spool.keepTextFile(spooled));
      notify(lateWarning(report, count, `See ${shortPath(path)}.`));
      return { entry };
    },
    ...lineFileWriter(store),
  };
}

/** A query for the lines of the late file, or undefined if this batch cannot have any. */
async function lateLinesSql(formats: Formats, report: Report, batch: number): Promise<string | undefined> {
  const { settings, result, delta, late } = report;
  const selects = await Promise.all(late.map((rows) => formats.whole(rows, 'ndjson')));
  if (settings.mode === 'append' && delta && mayCorrectRows(delta, result)) {
    selects.push(await formats.changes(result, delta, 'ndjson', { _op: true, _batch: batch }, 'corrections'));
  }
  if (selects.length === 0) return undefined;
  return selects.map((select) => `FROM (${select})`).join(' UNION ALL ');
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
      message: `${rows} came too late for a window of ${name} that had closed.`,
      hint: `${whereToLook} A longer @watermark waits longer.`,
    };
  }
  const message = `${rows} that ${name} had appended ${count === 1 ? 'has' : 'have'} been corrected.`;
  return { level: 'warning', message, hint: whereToLook };
}
