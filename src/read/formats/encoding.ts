// Text encodings: telling them from a file's first bytes, and decoding records without losing their byte offsets.

import { isAscii, isUtf8 } from 'node:buffer';
import type { Encoding } from '../../project/types.js';
import { decodeCodePage, maskCharacters, NOT_ASCII, UNDECODABLE } from './code-pages/code-page.js';

const UTF8_CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;
const HALF_UTF8_CHARACTER = /([\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** The encoding that a file's first bytes show, and the length of its byte-order mark. */
export function sniffEncoding(
  head: Buffer,
  declared: Encoding | undefined,
): { encoding: Encoding | undefined; mark: number } {
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return { encoding: 'utf-8', mark: 3 };
  if (head[0] === 0xff && head[1] === 0xfe) return { encoding: 'utf-16le', mark: 2 };
  if (head[0] === 0xfe && head[1] === 0xff) return { encoding: 'utf-16be', mark: 2 };
  if (declared) return { encoding: declared, mark: 0 };
  // With no mark, UTF-16 shows in that every second byte of Latin text is zero.
  const start = head.subarray(0, 512);
  const even = start.filter((byte, index) => byte === 0 && index % 2 === 0).length;
  const odd = start.filter((byte, index) => byte === 0 && index % 2 === 1).length;
  if (Math.max(even, odd) > start.length / 4 && Math.min(even, odd) <= start.length / 20) {
    return { encoding: odd > even ? 'utf-16le' : 'utf-16be', mark: 0 };
  }
  return { encoding: undefined, mark: 0 };
}

/**
 * Bytes as a string with one character for each code unit, so that an index times `unit` is a byte offset.
 * Delimiters, quotes and line ends can be found in it as they are, also in Shift-JIS and its like; text is decoded record by record.
 */
export class TextView {
  readonly text: string;
  /** Bytes per character. */
  readonly unit: 1 | 2;
  /** Whether the file has shown itself to be UTF-8. */
  readonly isUtf8: boolean;
  /** Set once a record has been read as Windows-1252 although no setting says so. */
  guessedWindows1252 = false;
  /** Whether the bytes are all ASCII, which reads the same in every encoding but UTF-16. */
  readonly isAscii: boolean;
  /** Whether the bytes end in the middle of a character, which shows that the writer has not finished. */
  readonly endsInsideCharacter: boolean;
  /** Set if the encoding is neither Unicode nor Windows-1252. */
  private readonly codePage: Encoding | undefined;

  constructor(
    bytes: Buffer,
    private readonly encoding: Encoding | undefined,
    knownUtf8 = false,
  ) {
    this.unit = unitOf(encoding);
    const whole = bytes.subarray(0, bytes.length - (bytes.length % this.unit));
    this.isAscii = this.unit === 1 && isAscii(whole);
    this.codePage = isCodePage(encoding) ? encoding : undefined;
    const masked = this.codePage && !this.isAscii ? maskCharacters(whole, this.codePage) : undefined;
    if (this.unit === 1) this.text = masked?.text ?? whole.toString('latin1');
    else this.text = (encoding === 'utf-16be' ? Buffer.from(whole).swap16() : whole).toString('utf16le');
    this.isUtf8 = encoding === 'utf-8' || (!encoding && (knownUtf8 || (!this.isAscii && mostlyUtf8(this.text))));
    const end = this.text.slice(-3);
    if (this.unit === 2) this.endsInsideCharacter = /[\ud800-\udbff]$/.test(end);
    else this.endsInsideCharacter = masked?.endsInsideCharacter ?? (this.isUtf8 && HALF_UTF8_CHARACTER.test(end));
  }

  /** A function that decodes a record or any field of it. Undefined if the record's bytes are not valid text. */
  decoderFor(record: string): ((piece: string) => string) | undefined {
    if (this.isAscii) return same;
    if (this.unit === 2) return LONE_SURROGATE.test(record) ? undefined : same;
    if (!NOT_ASCII.test(record)) return same;
    if (this.codePage) return UNDECODABLE.test(this.fromCodePage(record)) ? undefined : this.fromCodePage;
    if (this.encoding === 'windows-1252') return fromWindows1252;
    if (isUtf8(Buffer.from(record, 'latin1'))) return fromUtf8;
    if (this.isUtf8) return undefined;
    this.guessedWindows1252 = true;
    return fromWindows1252;
  }

  /** A record's text, with U+FFFD for whatever is damaged. */
  lossy(record: string): string {
    if (this.codePage) return this.fromCodePage(record);
    return this.decoderFor(record)?.(record) ?? (this.unit === 2 ? Buffer.from(record).toString() : fromUtf8(record));
  }

  private readonly fromCodePage = (piece: string): string => decodeCodePage(piece, this.codePage ?? 'windows-1252');
}

/** The bytes in one code unit. */
export function unitOf(encoding: Encoding | undefined): 1 | 2 {
  return encoding?.startsWith('utf-16') ? 2 : 1;
}

/** Whether an encoding is neither Unicode nor Windows-1252, which a record is tried in when a layout names none. */
export function isCodePage(encoding: Encoding | undefined): boolean {
  return encoding !== undefined && encoding !== 'windows-1252' && !encoding.startsWith('utf-');
}

/** Whether there are at least as many valid UTF-8 sequences as stray bytes above 127. */
function mostlyUtf8(text: string): boolean {
  const sample = text.slice(text.search(/[\x80-\xff]/)).slice(0, 1 << 16);
  const characters = sample.match(UTF8_CHARACTER)?.length ?? 0;
  const strays =
    sample
      .replace(UTF8_CHARACTER, '')
      .replace(HALF_UTF8_CHARACTER, '')
      .match(/[\x80-\xff]/g)?.length ?? 0;
  return characters > 0 && characters >= strays;
}

function same(piece: string): string {
  return piece;
}

function fromUtf8(piece: string): string {
  return Buffer.from(piece, 'latin1').toString();
}

function fromWindows1252(piece: string): string {
  return decodeCodePage(piece, 'windows-1252');
}
