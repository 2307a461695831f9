// Lists and unpacks the entries of a zip file, which may be an archive or a workbook.

import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { ZipFile as Directory, Entry } from 'yauzl';
import { codeOf, messageOf, plural } from '../../../errors.js';
import { UnreadableFile } from '../../cursor.js';
import { expandsTooMuch, MAX_ZIP_ENTRIES } from '../../limits.js';

export const ZIP_SIGNATURE = 'PK\x03\x04';

const UTF8_FLAG = 0x800;

export interface ZipEntry {
  /** As the zip file has it. It may be anything, such as `../../a`, and so must never become a path. */
  readonly name: string;
  readonly entry: Entry;
}

export class ZipFile {
  private constructor(
    private readonly directory: Directory,
    readonly entries: readonly ZipEntry[],
  ) {}

  /** Opens a zip file for the time that `work` takes. A file that is unfinished or damaged is held. */
  static async use<T>(path: string, work: (zip: ZipFile) => Promise<T>): Promise<T> {
    const { openPromise, getFileNameLowLevel } = await import('yauzl');
    // Names are decoded here, because yauzl would refuse the whole file for one name like `/a.csv`.
    const directory = await openPromise(path, { autoClose: false, decodeStrings: false }).catch(blameFile);
    try {
      if (directory.entryCount > MAX_ZIP_ENTRIES) {
        const message = `It has more than ${plural(MAX_ZIP_ENTRIES, 'file')}.`;
        throw new UnreadableFile('held', message, 'Unpack it yourself.');
      }
      const entries: ZipEntry[] = [];
      try {
        for await (const entry of directory.eachEntry()) {
          // Many programs write UTF-8 without saying so.
          const flags = entry.generalPurposeBitFlag | (isUtf8(entry.fileNameRaw) ? UTF8_FLAG : 0);
          entries.push({ name: getFileNameLowLevel(flags, entry.fileNameRaw, entry.extraFields, false), entry });
        }
      } catch (error) {
        blameFile(error);
      }
      return await work(new ZipFile(directory, entries));
    } finally {
      directory.close();
    }
  }

  /** Finds an entry, whatever its letter case. */
  find(name: string): ZipEntry | undefined {
    return this.entries.find((it) => it.name.replace(/^\//, '').toLowerCase() === name.toLowerCase());
  }

  /** An entry's bytes. Its checksum is compared after the last of them. */
  async *read({ name, entry }: ZipEntry): AsyncGenerator<Buffer> {
    if (entry.isEncrypted()) {
      const hint = 'Unpack it yourself, or pack it again without a password.';
      throw new UnreadableFile('held', `${name} in it is protected by a password.`, hint);
    }
    if (!entry.canDecodeFileData()) {
      const hint = 'Unpack it yourself, or pack it again with the usual method, Deflate.';
      throw new UnreadableFile('held', `${name} in it is compressed by a method that cannot be read.`, hint);
    }
    let crc = 0;
    try {
      for await (const bytes of await this.directory.openReadStreamPromise(entry)) {
        crc = crc32(bytes, crc);
        yield bytes;
      }
    } catch (error) {
      blameFile(error);
    }
    if (crc !== entry.crc32) throw damaged(`the checksum of ${name} is wrong`);
  }
}

/** Holds a file whose entries declare more than `maxBytes`. yauzl stops at an entry that has more than it declares. */
export function checkExpansion(entries: readonly ZipEntry[], maxBytes: number): void {
  if (entries.reduce((sum, { entry }) => sum + entry.uncompressedSize, 0) > maxBytes) throw expandsTooMuch();
}

export function damaged(reason: string): UnreadableFile {
  return new UnreadableFile('held', `It is damaged: ${reason}.`, 'Replace it with a sound copy.');
}

/** Holds the file, unless the error comes from the file system. */
function blameFile(error: unknown): never {
  if (codeOf(error)?.match(/^E[A-Z]+$/)) throw error;
  const message = messageOf(error);
  if (!/end of central directory record signature not found/i.test(message))
    throw damaged(message.split('. ')[0] ?? '');
  const hint = 'It is read once it has been written to its end. If it has been, replace it with a sound copy.';
  throw new UnreadableFile('held', 'It is not whole yet: it lacks the list of contents at its end.', hint);
}
