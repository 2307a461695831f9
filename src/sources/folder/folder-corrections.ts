import type { Notice } from '../../errors.js';
import type { Cursor, StopReason } from '../../read/cursor.js';
import type { RejectInvalidation } from '../../read/rejects.js';
import { unopened } from '../../read/resume.js';
import type { Journal } from '../../store/journal.js';
import { stoppedFileNotice } from '../notices.js';
import type { Corrections } from '../source.js';
import type { FileRecord } from './identity.js';
import type { Ledger } from './ledger.js';
import type { SourceFolder } from './listing.js';

const SKIPPED_EARLIER: StopReason = {
  kind: 'skipped',
  message: 'Not read: an older version of Freshet skipped it, but this one reads such files.',
  hint: 'To have it read, touch it or save it again. If its rows have come in another file, name it under "exclude".',
};

/** Whether release 1 skipped a workbook or an archive. It is not read unasked, since the user may have converted it. */
function mayBeReadableToday(name: string, { message }: StopReason): boolean {
  return message.startsWith('Not read: its name does not end in') && /\.(?:xls[xm]|zip)$/i.test(name);
}

/** Has the files of a folder, or the objects of a bucket, withdrawn or read again. */
export class FolderCorrections implements Corrections {
  /** The ids of the files whose reading has stopped short, and of which the user has not been told yet. */
  readonly unreported = new Set<number>();

  constructor(
    private readonly ledger: Pick<Ledger<Cursor>, 'index' | 'retracted' | 'goneFiles' | 'reopen' | 'restart'>,
    private readonly folder: Pick<SourceFolder, 'pathOf' | 'has'>,
    private readonly journal: Journal,
  ) {
    // A file that is held needs the user's help, so it is named again at each start. One that is skipped is not.
    for (const { id, name, cursor } of ledger.index.present())
      if (cursor?.stop && (cursor.stop.kind !== 'skipped' || mayBeReadableToday(name, cursor.stop)))
        this.unreported.add(id);
  }

  takeRetracted(): number[] {
    return this.ledger.retracted.splice(0).map(({ fileGeneration }) => fileGeneration);
  }

  takeNotices(): Notice[] {
    const records = [...this.unreported].flatMap((id) => this.ledger.index.get(id) ?? []);
    this.unreported.clear();
    return records.flatMap(({ name, cursor, gone }) =>
      cursor?.stop && !gone
        ? [
            stoppedFileNotice(
              this.folder.pathOf(name),
              mayBeReadableToday(name, cursor.stop) ? SKIPPED_EARLIER : cursor.stop,
            ),
          ]
        : [],
    );
  }

  retryHeld(): void {
    for (const record of this.readableFiles())
      if (record.cursor?.stop?.kind === 'held') this.ledger.reopen(record, record.cursor);
  }

  /** A last line may have grown since it was rejected, so it is taken from its file and not from the log of rejects. */
  retryLastLines(): RejectInvalidation[] {
    return this.readableFiles().flatMap((record) => {
      const { cursor } = record;
      if (!cursor?.tail || cursor.tail.seq !== undefined) return [];
      this.ledger.reopen(record, { ...cursor, tail: undefined });
      return [{ fileGeneration: cursor.fileGeneration, fromLine: cursor.tail.line }];
    });
  }

  retryStopped(): void {
    for (const record of this.existingFiles()) if (record.cursor?.stop) this.ledger.reopen(record, record.cursor);
  }

  readAllAgain(): number[] {
    const records = this.existingFiles();
    return records.flatMap((record) => {
      const { cursor } = record;
      if (!cursor) return [];
      this.ledger.restart(record, unopened(this.journal.take('reading'), cursor.origin), records.length);
      return [cursor.fileGeneration];
    });
  }

  forgetDeleted(afterMs: number): void {
    this.ledger.goneFiles.forget(afterMs);
  }

  /** An excluded file is not read again, so its rows stay as they are. */
  private readableFiles(): FileRecord<Cursor>[] {
    return [...this.ledger.index.tracked()].filter(({ outside }) => outside !== 'excluded');
  }

  private existingFiles(): FileRecord<Cursor>[] {
    return this.readableFiles().filter(({ name }) => this.folder.has(name));
  }
}
