import type { ReadOptions } from '../../project/types.js';
import { readRange } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import type { Slice } from '../cursor.js';
import { parquet } from '../formats/parquet.js';
import { formatByName, unknownExtensionOf } from '../formats/registry.js';
import { ZIP_SIGNATURE } from '../formats/zip/zip-file.js';

/** Enough of a zip file's start to hold the name of its first entry. */
const START_BYTES = 64;
/** The entries that a workbook or another office document may begin with. */
const OFFICE_ENTRY = /^.{30}(\[Content_Types\]|_rels\/|docProps\/|xl\/|mimetype)/s;

/** An archive is read through its members, and Parquet by DuckDB. Any other file is text, or is unpacked to text. */
export type FileKind = 'archive' | 'parquet' | 'text';

/** Tells the kinds of files apart. If that takes opening a file, the answer is kept while the file waits. */
export class FileKinds {
  private signed = new Map<string, FileKind>();
  private signedBefore = new Map<string, FileKind>();

  constructor(private readonly options: ReadOptions) {}

  /** Forgets the files that the last batch did not ask about. */
  beginBatch(): void {
    this.signedBefore = this.signed;
    this.signed = new Map();
  }

  of(slice: Slice): FileKind {
    const { name, cursor, isStream } = slice;
    if (isStream) return 'text';
    // A file goes on as it began, so a Parquet file that was begun as JSON is finished as JSON.
    if (cursor?.layout?.format === 'zip') return 'archive';
    if (cursor?.layout) return cursor.layout.format === 'parquet' ? 'parquet' : 'text';
    if (/\.zip$/i.test(name)) return 'archive';
    const named = formatByName(name, this.options);
    if (named !== 'any' && named !== parquet) return 'text';
    const key = `${slice.size} ${slice.modified} ${slice.path}`;
    const kind = this.signedBefore.get(key) ?? this.signed.get(key) ?? this.bySignature(slice);
    this.signed.set(key, kind);
    return kind;
  }

  private bySignature({ name, path, isMember }: Slice): FileKind {
    let start: string;
    try {
      start = withFile(path, (fd) => readRange(fd, 0, START_BYTES).toString('latin1'));
    } catch {
      // A file that cannot be opened is passed on as text, since that reader meets the same error and reports it.
      return 'text';
    }
    if (parquet.hasSignature?.(start)) return 'parquet';
    // Many kinds of documents are zip files inside, so an unknown extension is not taken for an archive.
    const mayBeArchive = !isMember && !unknownExtensionOf(name, this.options) && !OFFICE_ENTRY.test(start);
    return mayBeArchive && start.startsWith(ZIP_SIGNATURE) ? 'archive' : 'text';
  }
}
