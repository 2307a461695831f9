import { existsSync, readdirSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import type { Notify } from '../../errors.js';
import type { Mode } from '../../project/types.js';
import { freeName } from '../../store/disk.js';
import type { Collection, Journal } from '../../store/journal.js';
import type { Delta } from '../result.js';
import type { Report, SinkContext } from '../sink.js';
import { sizeOf } from './write-file.js';

/** How a file format lays out a query's result in the output folder. */
export interface FileLayout {
  /** Is part of a key in the journal. */
  readonly format: string;
  /** The name of the query's file or folder. */
  nameFor(query: string): string;
  /** Each query gets a folder of files rather than one file. */
  readonly isFolder: boolean;
  /** What may not change within one file or folder. With 'nothing', the data may bring new columns at any time. */
  readonly fixedPerFile: 'nothing' | 'column names' | 'column names and types';
}

/** What a query's file was last written as. The journal stores it. */
interface SinkRecord {
  readonly path: string;
  readonly mode: Mode;
  /** The names of the columns, each followed by its type if the layout fixes the types. */
  readonly names: readonly string[];
  readonly key: readonly number[] | undefined;
  /** Changes whenever the user edits the query. */
  readonly version: string;
  /** Is set if the next batch must start the file over, and says why. */
  readonly startOverBecause?: string;
}

/** By the query's name in lower case and the format, as in `peaks.csv`. */
export function sinkRecords(journal: Journal): Collection<SinkRecord> {
  return journal.collection('sink');
}

/** What a batch must write to a query's file or folder. */
export interface PendingWrite {
  readonly path: string;
  readonly delta: Delta;
  /** The file begins again, and `delta` is the whole result. */
  readonly startsOver: boolean;
  /** The name that the existing file must be given first, so that it is not overwritten. */
  readonly renameOldTo?: string | undefined;
}

/** Remembers how each query's file was written, and decides whether a batch continues that file or starts a new one. */
export class ResultFiles {
  private readonly records: Collection<SinkRecord>;

  constructor(
    private readonly context: SinkContext,
    private readonly layout: FileLayout,
  ) {
    this.records = sinkRecords(context.store.journal);
  }

  /** A file that misses a change has a gap. We forget it, so that it starts over if it is ever written again. */
  skip({ name, delta }: Report): void {
    if (delta) this.records.delete(this.keyOf(name));
  }

  /** Returns undefined if there is nothing to write. Call it inside the batch's transaction. */
  planWrite(report: Report, batch: number, notify: Notify): PendingWrite | undefined {
    const { out } = this.context;
    if (out === undefined) {
      this.skip(report);
      return undefined;
    }
    const { name, delta } = report;
    const path = join(out, this.layout.nameFor(name));
    const before = this.records.get(this.keyOf(name));
    const now = this.recordOf(report, path);
    if (!isSame(before, now)) this.records.set(this.keyOf(name), now);

    const exists = existsSync(path);
    const isMissingSnapshot = now.mode === 'complete' && !exists;
    if (!this.canContinue(before, now) || isMissingSnapshot) {
      const mustKeepOld = exists && this.hasContent(path) && !this.replacesSnapshot(before, now);
      const renameOldTo = mustKeepOld ? freeName(path) : undefined;
      if (renameOldTo) {
        const why = before ? 'the query’s columns or mode have changed' : 'it was not written from this state';
        const message = `It starts over, since ${before?.startOverBecause ?? why}. The old one is now ${basename(renameOldTo)}.`;
        notify({ level: 'note', place: { file: path }, message });
      }
      return { path, delta: { previous: undefined }, startsOver: true, renameOldTo };
    }

    if (!delta) return undefined;
    if (!exists && !this.layout.isFolder) {
      notify({
        level: 'note',
        place: { file: path },
        message: `It was taken away, so it now has only the changes from batch ${batch} on.`,
        hint: `"freshet show ${name}" prints the whole result.`,
      });
    }
    return { path, delta, startsOver: false };
  }

  private recordOf({ result, settings, version }: Report, path: string): SinkRecord {
    const hasTypes = this.layout.fixedPerFile === 'column names and types';
    const names = result.columns.map(({ name, type }) => (hasTypes ? `${name} ${type}` : name));
    return { path: relative(this.context.store.folder, path), mode: settings.mode, names, key: result.key, version };
  }

  private canContinue(before: SinkRecord | undefined, now: SinkRecord): boolean {
    if (!before || before.startOverBecause || before.path !== now.path || before.mode !== now.mode) return false;
    if (isSame(before.names, now.names) && isSame(before.key, now.key)) return true;
    // The columns differ. If the query was not edited, the data brought them, as it does to a PIVOT.
    return this.layout.fixedPerFile === 'nothing' && before.version === now.version;
  }

  /** In complete mode every batch replaces the file, so an earlier snapshot need not be kept. */
  private replacesSnapshot(before: SinkRecord | undefined, now: SinkRecord): boolean {
    if (now.mode !== 'complete') return false;
    if (before) return before.mode === 'complete';
    // A folder that we have no record of may hold other files, which readers would mix with the snapshot.
    return !this.layout.isFolder;
  }

  private hasContent(path: string): boolean {
    return this.layout.isFolder ? readdirSync(path).length > 0 : sizeOf(path) > 0;
  }

  private keyOf(query: string): string {
    return `${query.toLowerCase()}.${this.layout.format}`;
  }
}

function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
