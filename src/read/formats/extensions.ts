// What a file's extension says, when it is not that of a format.

/** What log rotation adds after an extension, as in `a.log.1` or `a.csv-20260115`. */
const ROTATION_SUFFIX = /(?<=\.[a-z]+)([.-]\d[\dt_-]*)+$/;

/** What parts an extension from a word that marks a copy, as in `a.csv_old` or `a.csv.!sync`. */
const COPY_SUFFIX = /(?<=\.[a-z]+)(?:[_-]|\.!)(?=(?:bak|backup|copy|old|orig|sync)$)/;

/** Files with these extensions are not judged by their content, since it may look like data without being any. */
const NEVER_DATA = new Set(
  [
    // Copies and unfinished downloads, which would repeat the rows of another file.
    'bak backup bk bk1 bk2 bkp copy sync old orig sav save temp partial filepart download opdownload uploading incomplete new',
    // Markers, checksums and indexes.
    'lock lck pid done ok md5 sha1 sha256 sha512 crc sig idx',
    // Documents.
    'md markdown rst adoc tex rtf pdf doc docx odt ppt pptx htm html xml svg eml ics',
    // Programs and their settings.
    'py pyc ipynb r m js mjs cjs ts sh bat cmd ps1 c h cpp ino java go rs pl rb php css sql exe dll so jar',
    'ini cfg conf config toml yaml yml env properties reg lnk url',
    // Pictures, sound, film, databases, and archives that are not read.
    'png jpg jpeg gif bmp tif tiff webp heic ico wav mp3 mp4 avi mov db sqlite duckdb wal tar tgz rar bz2 xz zst',
  ].flatMap((group) => group.split(' ')),
);

/** The extensions of a name in lower case, the last one first: `a.csv.bak` has `bak` and `csv`. */
export function extensionsOf(baseName: string): string[] {
  const name = baseName.toLowerCase().replace(ROTATION_SUFFIX, '').replace(COPY_SUFFIX, '.');
  const found = /(?:\.([a-z][a-z\d]*))?\.([a-z][a-z\d]*)$/.exec(name);
  return [found?.[2], found?.[1]].filter((extension) => extension !== undefined);
}

export function isNeverData(extension: string): boolean {
  return NEVER_DATA.has(extension);
}
