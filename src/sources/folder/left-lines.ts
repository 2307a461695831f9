import type { Cursor, LastLine, LeftLine } from '../../read/cursor.js';
import { TextView } from '../../read/formats/encoding.js';
import { readRange } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import { lostLineNotice } from '../notices.js';
import type { FileIndex } from './file-index.js';
import { type FileRecord, isGzipName } from './identity.js';
import { REPLACEMENTS_FOR_TRUST, restOfLine } from './last-lines.js';
import type { LedgerOptions } from './ledger-options.js';
import { sameStamp } from './stamp.js';

/** How many characters of a line are kept. */
const KEPT_LENGTH = 1000;
/** A rewritten file is searched for the line up to so many bytes before and after the place where it was. */
const SEARCH_BYTES = 1 << 20;

interface Entry {
  /** The file as of the last scan. */
  readonly record: FileRecord<Cursor>;
  /** The cursor that stands before a line that has been left, unless that line has been reported as lost. */
  readonly cursor: Cursor | undefined;
  readonly replacedLines: number;
}

/**
 * Remembers the last lines that have been left unread, and warns if one goes with its file's content. Such a line is not
 * read after all, because nothing shows that its writer had finished it.
 */
export class LeftLines {
  /** By the id of the file. */
  private readonly entries = new Map<number, Entry>();

  constructor(
    private readonly index: FileIndex<Cursor>,
    private readonly options: Pick<LedgerOptions, 'folder' | 'live' | 'notify'>,
  ) {
    for (const record of index.tracked()) if (record.cursor) this.remember(record, record.cursor);
  }

  /** How many last lines of a file in a row earlier runs have seen replaced. */
  replacedLinesOf({ id }: FileRecord<Cursor>): number {
    return this.entries.get(id)?.replacedLines ?? 0;
  }

  /** Gives the cursor to store after a read. `line` is the last line that the read has left, if any. */
  afterRead(record: FileRecord<Cursor>, cursor: Cursor, line: LastLine | undefined): Cursor {
    const { live } = this.options;
    if (!line && !this.entries.has(record.id)) return cursor;
    const leftLine: LeftLine | undefined = line && {
      size: record.stamp.size,
      text: line.text.slice(0, KEPT_LENGTH),
      followsWholeLine: line.followsWholeLine || undefined,
      rest: live ? undefined : restOfLine(record, line),
    };
    const mayLackNewline = line !== undefined || cursor.tail !== undefined || cursor.ending === undefined;
    const replacedLines = (!live && mayLackNewline && this.replacedLinesOf(record)) || undefined;
    const noted = { ...cursor, leftLine, replacedLines };
    this.remember(record, noted);
    return noted;
  }

  /** Call it after each scan, before any file is read. */
  reportLostLines(): void {
    for (const [id, entry] of this.entries) {
      const { record: before, cursor } = entry;
      const record = this.index.get(id);
      if (!record || record.gone) {
        this.entries.delete(id);
        if (cursor) this.report(before, cursor, 'moved away or deleted');
        continue;
      }
      const isRewritten = !record.cursor;
      if (sameStamp(record.stamp, before.stamp) && isRewritten === !before.cursor) continue;
      const isLost = cursor !== undefined && !this.stillHas(record, cursor);
      if (isLost) this.report(record, cursor, 'replaced');
      let { replacedLines } = entry;
      if (isLost || isRewritten) replacedLines = Math.min(replacedLines + 1, REPLACEMENTS_FOR_TRUST);
      else if (record.stamp.size > before.stamp.size) replacedLines = 0;
      this.entries.set(id, { record, cursor: isLost ? undefined : cursor, replacedLines });
    }
  }

  private remember(record: FileRecord<Cursor>, cursor: Cursor): void {
    const { leftLine, replacedLines = 0 } = cursor;
    if (!leftLine && replacedLines === 0) this.entries.delete(record.id);
    else this.entries.set(record.id, { record: { ...record, cursor }, cursor: leftLine && cursor, replacedLines });
  }

  /** Whether a line of the file that is yet to be read begins with the text of the line that was left. */
  private stillHas(record: FileRecord<Cursor>, { offset, layout, leftLine }: Cursor): boolean {
    const isContinued = record.cursor !== undefined;
    // A log that rotation has compressed is read on from its cursor.
    if (isContinued && isGzipName(record.name)) return true;
    const from = isContinued ? offset : Math.max(0, offset - SEARCH_BYTES);
    const to = Math.min(record.stamp.size, offset + SEARCH_BYTES);
    try {
      const bytes = withFile(this.options.folder.pathOf(record.name), (fd) => readRange(fd, from, to));
      const { text } = new TextView(bytes, layout?.encoding);
      return ['\n', '\r'].some((newline) => `\n${text}`.includes(`${newline}${leftLine?.text}`));
    } catch {
      // The line is looked for again when the next scan has found out what has become of the file.
      return true;
    }
  }

  private report({ name }: FileRecord<Cursor>, { layout, line, leftLine }: Cursor, fate: string): void {
    const { folder, notify } = this.options;
    const raw = leftLine?.text ?? '';
    const isUtf16 = layout?.encoding?.startsWith('utf-16');
    const text = isUtf16 ? raw : new TextView(Buffer.from(raw, 'latin1'), layout?.encoding).lossy(raw);
    notify(lostLineNotice({ file: folder.pathOf(name), line }, text, fate));
  }
}
