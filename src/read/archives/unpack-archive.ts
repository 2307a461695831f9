import { closeSync, openSync, statSync, writeFileSync } from 'node:fs';
import type { ReadOptions } from '../../project/types.js';
import { remove } from '../../store/disk.js';
import { extendTo, type Fingerprint } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import type { Slice } from '../cursor.js';
import { formatByName } from '../formats/registry.js';
import { checkExpansion, type ZipEntry, ZipFile } from '../formats/zip/zip-file.js';
import { maxUnpackedBytes } from '../limits.js';
import type { ReadContext } from '../read-result.js';

/** What Windows leaves in a folder. */
const CLUTTER = /(^|\/)(thumbs\.db|desktop\.ini)$/i;
/** Portals add files that describe the data, and these often hold tables too. */
const DESCRIPTION =
  /(^|[^a-z])(meta(data|daten|datos)?|read_?me|licen[cs]e|manifest|codebook|legend|schema|datapackage)([^a-z/][^/]*)?$/i;
const FILE_TYPE_MASK = 0o170000;
const SYMBOLIC_LINK = 0o120000;

/** A file of an archive, unpacked into a scratch file that has a made-up name. */
export interface Member {
  /** Its place among all entries of the archive, oldest first. */
  readonly index: number;
  /** Its name within the archive. */
  readonly name: string;
  readonly path: string;
  readonly size: number;
  readonly modified: number;
  /** Its share of what the archive may expand to, in case it is packed itself. */
  readonly maxUnpackedBytes: number;
}

export interface UnpackedArchive {
  /** The fingerprint of the whole archive. */
  readonly seen: Fingerprint;
  readonly members: readonly Member[];
  /** How many of its files have the names of data, finished ones included. */
  readonly dataFiles: number;
  /** The members that were not unpacked because their names are not those of data. */
  readonly others: readonly string[];
}

/** Unpacks the members that are still to be read. All are checked first, so a damaged archive gives no rows at all. */
export async function unpackArchive({ store, settings }: ReadContext, slice: Slice): Promise<UnpackedArchive> {
  const seen = withFile(slice.path, (fd) => extendTo(slice.seen, fd, slice.size));
  const { next = 0, left = [] } = slice.cursor?.members ?? {};
  const unfinished = new Set(left.map(({ index }) => index));
  const paths: string[] = [];
  try {
    return await ZipFile.use(slice.path, async (zip) => {
      const files = zip.entries
        .map((it) => ({ ...it, name: plainName(it.name) }))
        .sort(oldestFirst)
        .map((it, index) => ({ ...it, index }))
        .filter((it) => isFile(it) && !CLUTTER.test(it.name) && !slice.passesOver?.(it.name));
      const data = dataAmong(files, settings.options);
      const limit = maxUnpackedBytes(slice.size);
      checkExpansion(data, limit);
      const total = data.reduce((sum, { entry }) => sum + entry.uncompressedSize, 1);
      const members: Member[] = [];
      for (const file of data.filter(({ index }) => index >= next || unfinished.has(index))) {
        const path = store.scratchFile();
        paths.push(path);
        await writeEntry(zip, file, path);
        const { size, mtimeMs: modified } = statSync(path);
        const { index, name } = file;
        members.push({ index, name, path, size, modified, maxUnpackedBytes: (limit * size) / total });
      }
      const taken = new Set(data);
      const others = files.filter((it) => !taken.has(it)).map(({ name }) => name);
      return { seen, members, dataFiles: data.length, others };
    });
  } catch (error) {
    for (const path of paths) remove(path);
    throw error;
  }
}

/** The files whose names are those of data. An archive inside an archive is not opened. */
function dataAmong<T extends ZipEntry>(files: readonly T[], options: ReadOptions): T[] {
  const readable = files.filter(({ name }) => !/\.zip$/i.test(name) && formatByName(name, options) !== undefined);
  const described = readable.filter(({ name }) => !DESCRIPTION.test(name));
  return described.length > 0 ? described : readable;
}

/** The order in which the files of a folder are read: by modification time, and then by name. */
function oldestFirst(a: ZipEntry, b: ZipEntry): number {
  const byTime = a.entry.lastModFileDate - b.entry.lastModFileDate || a.entry.lastModFileTime - b.entry.lastModFileTime;
  return byTime || Number(a.name > b.name) - Number(a.name < b.name);
}

/** A name as `_file` shows it: without a leading slash, steps like `..`, or control characters. */
function plainName(name: string): string {
  return name.replace(/(?<=^|\/)\.{0,2}\//g, '').replace(/[\0-\x1f]/g, '\ufffd');
}

function isFile({ name, entry }: ZipEntry): boolean {
  const isLink = ((entry.externalFileAttributes >>> 16) & FILE_TYPE_MASK) === SYMBOLIC_LINK;
  return name !== '' && !name.endsWith('/') && !isLink;
}

async function writeEntry(zip: ZipFile, entry: ZipEntry, path: string): Promise<void> {
  const fd = openSync(path, 'w');
  try {
    for await (const bytes of zip.read(entry)) writeFileSync(fd, bytes);
  } finally {
    closeSync(fd);
  }
}
