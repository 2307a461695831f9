import { existsSync, readdirSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { type Notify, plural, shortPath } from '../errors.js';
import type { Mode, Project, QuerySettings } from '../project/types.js';
import { freeName } from '../store/disk.js';
import type { Collection } from '../store/journal.js';
import { literal } from '../store/quote.js';
import type { Store } from '../store/store.js';
import { type Extras, Formats } from './formats.js';
import { Outbox, sizeOf, type Target } from './outbox.js';
import { parquetOfChanges, parquetOfWhole } from './parquet.js';
import type { Delta, Result } from './result.js';

type FileFormat = 'ndjson' | 'csv' | 'parquet';
const FILE_FORMATS: readonly FileFormat[] = ['ndjson', 'csv', 'parquet'];

/** What a sink has been written as. While this holds, it can be carried on. */
interface SinkRecord {
  readonly path: string;
  readonly mode: Mode;
  /** With their types, for Parquet. */
  readonly names: readonly string[];
  readonly key: readonly number[] | undefined;
  /** Stands for the query as the user wrote it. */
  readonly version: string;
}

/** A query, after a batch. */
export interface Report {
  readonly name: string;
  readonly settings: QuerySettings;
  readonly version: string;
  readonly result: Result;
  readonly delta: Delta | undefined;
  /** The rows that missed a closed window, as the late file gets them. */
  readonly late: readonly Result[];
}

/** A rejected record, as the rejects file has it. */
export interface RejectLine {
  readonly source: string;
  readonly file: string | undefined;
  readonly line: number | null;
  readonly reason: string;
  readonly raw: string;
}

/** What one sink is owed. `aside` is where what is there must go first. */
interface PendingWrite {
  readonly path: string;
  readonly delta: Delta;
  readonly aside: string | undefined;
}

/** Puts what a batch owes to each query's files in the outbox. */
export class SinkSet {
  private readonly records: Collection<SinkRecord>;

  readonly formats: Formats;
  private readonly outbox: Outbox;
  private readonly out: string | undefined;

  constructor(
    private readonly store: Store,
    project: Project,
  ) {
    this.out = project.out;
    this.formats = new Formats(store.db, project);
    this.outbox = new Outbox(store);
    this.records = store.journal.collection('sink');
  }

  /** The file that gets the rejected records, if files are written. */
  get rejectsFile(): string | undefined {
    return this.out && join(this.out, '_rejects.ndjson');
  }

  /** Runs inside the batch's transaction. */
  async enqueueRejects(rejects: readonly RejectLine[]): Promise<void> {
    const path = this.rejectsFile;
    const lines = rejects.map(
      ({ source, file, line, reason, raw }) => `${JSON.stringify({ source, file, line, reason, raw })}\n`,
    );
    if (path && lines.length > 0) await this.outbox.enqueueText({ path, how: 'append' }, lines.join(''));
  }

  /** Writes all that has been committed. Call it after each commit, and once at the start. */
  deliver(): Promise<void> {
    return this.outbox.deliver();
  }

  /** Call it after a transaction has been rolled back. */
  discardUncommitted(): void {
    this.outbox.sweep();
  }

  /** Runs inside the batch's transaction. Gives whether a file is begun. */
  async enqueue(report: Report, batch: number, notify: Notify): Promise<boolean> {
    let begins = false;
    for (const format of FILE_FORMATS) {
      if (this.out === undefined || !report.settings.sinks.includes(format)) {
        // A file that misses a change cannot be carried on.
        if (report.delta) this.records.delete(keyOf(report.name, format));
        continue;
      }
      const pendingWrite = this.pendingWriteOf(report, format, this.out, batch, notify);
      if (pendingWrite)
        await (format === 'parquet'
          ? this.enqueueParquet(report, pendingWrite, batch)
          : this.enqueueLines(report, format, pendingWrite, batch));
      begins ||= pendingWrite !== undefined && pendingWrite.delta !== report.delta;
    }
    await this.enqueueLate(report, batch, notify);
    return begins;
  }

  private pendingWriteOf(
    { name, result, version, settings: { mode }, delta }: Report,
    format: FileFormat,
    out: string,
    batch: number,
    notify: Notify,
  ): PendingWrite | undefined {
    const path = join(out, format === 'parquet' ? name : `${name}.${format}`);
    const was = this.records.get(keyOf(name, format));
    const names = result.columns.map((column) =>
      format === 'parquet' ? `${column.name} ${column.type}` : column.name,
    );
    const now: SinkRecord = { path: relative(this.store.folder, path), mode, names, key: result.key, version };
    const same = (field: keyof SinkRecord): boolean => JSON.stringify(was?.[field]) === JSON.stringify(now[field]);
    // NDJSON names its columns in every line, so it can take those that the data brings.
    const continues =
      same('path') && same('mode') && ((same('names') && same('key')) || (format === 'ndjson' && same('version')));
    if (JSON.stringify(was) !== JSON.stringify(now)) this.records.set(keyOf(name, format), now);

    const isThere = existsSync(path);
    if (continues && (mode !== 'complete' || isThere)) {
      const message = `It was taken away, so it now has only the changes from batch ${batch} on.`;
      if (delta && !isThere && format !== 'parquet')
        notify({
          level: 'note',
          place: { file: path },
          message,
          hint: `"freshet show ${name}" prints the whole result.`,
        });
      return delta && { path, delta, aside: undefined };
    }
    const isOwnSnapshot = mode === 'complete' && (was?.mode ?? (format === 'parquet' ? undefined : mode)) === mode;
    const hasContent = isThere && (format === 'parquet' ? readdirSync(path).length : sizeOf(path)) > 0;
    const aside = hasContent && !isOwnSnapshot ? freeName(path) : undefined;
    const why = was ? 'the query’s columns or mode have changed' : 'it was not written from this state';
    if (aside)
      notify({
        level: 'note',
        place: { file: path },
        message: `It is begun anew, since ${why}. The old one is now ${basename(aside)}.`,
      });
    return { path, delta: { previous: undefined }, aside };
  }

  private async enqueueLines(
    { result, settings: { mode } }: Report,
    format: 'ndjson' | 'csv',
    { path, delta, aside }: PendingWrite,
    batch: number,
  ): Promise<void> {
    const { formats, store } = this;
    const extras: Extras = mode === 'complete' ? {} : { _op: true, _batch: batch };
    const header = format === 'csv' ? formats.csvHeader(result, extras) : '';
    const target: Target = { path, how: mode === 'complete' ? 'replace' : 'append', header, aside };
    const [changes, part] = [mode === 'complete' ? undefined : delta, mode === 'append' ? 'new' : 'all'] as const;
    const few = await formats.few(result, changes, format, extras, part);
    if (few) return this.outbox.enqueueText(target, few.map((line) => `${line}\n`).join(''));
    const lines = changes
      ? await formats.changes(result, changes, format, extras, part)
      : await formats.whole(result, format);
    await this.outbox.enqueue(target, (spool) => store.db.writeLines(lines, spool));
  }

  private async enqueueParquet(
    { result, settings: { mode } }: Report,
    { path: folder, delta, aside }: PendingWrite,
    batch: number,
  ): Promise<void> {
    const isWhole = mode === 'complete';
    const rows = isWhole
      ? parquetOfWhole(result)
      : parquetOfChanges(result, delta, mode === 'append' ? 'new' : 'all', batch);
    const path = join(folder, isWhole ? 'result.parquet' : `part-${`${batch}`.padStart(10, '0')}.parquet`);
    await this.outbox.enqueue({ path, how: 'replace', aside, isPart: true }, async (spool) => {
      const [count] = await this.store.db.row<[string]>(
        `COPY (${rows}) TO ${literal(spool)} (FORMAT parquet, USE_TMP_FILE false)`,
      );
      return Number(count) > 0 || isWhole || aside !== undefined ? 'written' : 'nothing';
    });
  }

  private async enqueueLate(
    { name, settings, result, delta, late }: Report,
    batch: number,
    notify: Notify,
  ): Promise<void> {
    const { formats, store, out } = this;
    const mayCorrect =
      settings.mode === 'append' &&
      delta &&
      ('change' in delta ? delta.change.withdraws : delta.previous && isComparable(delta.previous, result));
    const selects = await Promise.all(late.map((rows) => formats.whole(rows, 'ndjson')));
    if (mayCorrect)
      selects.push(await formats.changes(result, delta, 'ndjson', { _op: true, _batch: batch }, 'corrections'));
    if (selects.length === 0) return;
    const lines = selects.map((select) => `FROM (${select})`).join(' UNION ALL ');
    const path = out && join(out, `${name}.late.ndjson`);
    let count = path ? 0 : await store.db.count(`(${lines})`);
    if (path) {
      await this.outbox.enqueue({ path, how: 'append' }, async (spool) => {
        count = await store.db.writeLines(lines, spool);
        return count > 0 ? 'written' : 'nothing';
      });
    }
    if (count === 0) return;
    const what =
      late.length > 0
        ? `${plural(count, 'row')} came too late for a window of ${name} that had closed`
        : `${plural(count, 'row')} that ${name} had appended ${count === 1 ? 'has' : 'have'} been corrected`;
    const cure = late.length > 0 ? ' A longer @watermark waits longer.' : '';
    notify({
      level: 'warning',
      message: `${what}.`,
      hint: `${path ? `See ${shortPath(path)}.` : 'Give --out to have them written down.'}${cure}`,
    });
  }
}

/** A result whose columns were edited begins new files, and corrects nothing. */
function isComparable(previous: Result, now: Result): boolean {
  return previous.columns.every(({ name }) => now.columns.some((column) => column.name === name));
}

function keyOf(query: string, format: FileFormat): string {
  return `${query.toLowerCase()}.${format}`;
}
