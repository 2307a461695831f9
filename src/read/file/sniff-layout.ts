// Works out a file's layout from its start: first its encoding, then its format, and then whatever that format needs.

import { isUtf8 } from 'node:buffer';
import type { Encoding } from '../../project/types.js';
import { UnreadableFile } from '../cursor.js';
import { codePageGuess, guessCodePage } from '../formats/code-pages/guess-code-page.js';
import { isCodePage, sniffEncoding, TextView, unitOf } from '../formats/encoding.js';
import type { FileStart, Sniffed, SourceHints } from '../formats/format.js';
import { formatByName, type NamedFormat, recordFormatOf } from '../formats/registry.js';
import { text } from '../formats/text.js';
import type { Guess } from '../guess.js';
import { MAX_RECORD_BYTES, SAMPLE_BYTES } from '../limits.js';
import type { Content } from './content.js';
import { endOfPadding, readWindow } from './padding.js';

/** The signatures of zip archives, such as xlsx, and of older Microsoft Office files. */
const BINARY_SIGNATURE = /^PK\x03\x04|^\xd0\xcf\x11\xe0/;
const CONTROL_CHARACTERS = /[\0-\x08\x0e-\x19]/g;
/** What a power cut or a preallocated file leaves. It does not make a file binary. */
const NUL_PADDING = /\0{4,}/g;

/** Fewer NULs than this at the start of a file may belong to its first character. */
const MIN_HOLE_BYTES = 4;
/** A comment, or a name with its value. A sample that ends in such a line may not have reached the table yet. */
const PREAMBLE_LINE = /^([#;*%]|[A-Za-z][^,;\t:=]*(?<!\d)[:=](?![\dA-Fa-f]{2}:))/;

/** The start of a file, after any hole and byte-order mark. */
interface Head extends FileStart {
  readonly offset: number;
  readonly encoding: Encoding | undefined;
  /** Set if the encoding is guessed from the words of the text. */
  readonly codePage: Encoding | undefined;
}

/** Returns undefined if too little of the file has been written to tell its layout. */
export function sniffLayout(name: string, content: Content, hints: SourceHints): Sniffed | undefined {
  const named = content.format ?? formatByName(name, hints.options);
  const firstByte = endOfPadding(content, 0);
  const hole = firstByte < MIN_HOLE_BYTES ? 0 : firstByte;
  let size = sampleSize(content, hole, hints);
  let head = readHead(content, hole, size, hints);
  if (head.isWhole && isStillEmpty(head, named)) return undefined;

  const start = head.view.text.slice(0, 4096).replace(NUL_PADDING, '');
  if (isBinary(start)) {
    const hint = 'Save it as CSV or JSON, or move it out of the folder.';
    throw new UnreadableFile('skipped', 'Not read: it is not text.', hint);
  }

  const format = recordFormatOf(named, start, head);
  let sniffed = format.sniff(head);
  while (!sniffed && format.sniffsFurther && !head.isWhole && size < MAX_RECORD_BYTES) {
    size *= 16;
    head = readHead(content, hole, size, hints);
    sniffed = format.sniff(head);
  }
  if (!sniffed) {
    if (head.isWhole) return undefined;
    throw new UnreadableFile('held', 'No table was found at its start.', 'Check "skip" and "format" for the source.');
  }
  const { view, codePage } = head;
  const guesses: Guess[] = [];
  if (view.unit === 2 && !hints.options.encoding) guesses.push('the text is UTF-16 ("encoding")');
  if (codePage) guesses.push(codePageGuess(codePage));
  // Only the lines above the records count here. The last record may end in half a character of UTF-8.
  else if (!head.encoding && !view.isUtf8 && !isUtf8(Buffer.from(view.text.slice(0, sniffed.layout.start), 'latin1')))
    guesses.push(codePageGuess('windows-1252'));
  if (named === 'any') guesses.push(`files with no telling name are read as ${format.label} ("format")`);
  guesses.push(...sniffed.guesses);
  // A new encoding would change the layout, and have the whole file read again. So if a file began as ASCII, its
  // code page is left out here, and `readChunk` sets it at the first chunk that needs it.
  const encoding = codePage && hints.previousLayout && !hints.previousLayout.encoding ? undefined : head.encoding;
  return { layout: { ...sniffed.layout, encoding, start: sniffed.layout.start + head.offset }, guesses };
}

function readHead(content: Content, hole: number, size: number, hints: SourceHints): Head {
  const marked = sniffEncoding(readWindow(content, hole, Math.min(size, 1024), 2).bytes, hints.options.encoding);
  const offset = hole + marked.mark;
  const { bytes, atEnd } = readWindow(content, offset, size, unitOf(marked.encoding));
  const before = hints.previousLayout?.encoding;
  let codePage: Encoding | undefined;
  if (!marked.encoding && !isUtf8(bytes)) codePage = guessCodePage(bytes.toString('latin1'), hints);
  // The words that showed the code page may lie beyond the sample.
  if (!marked.encoding && isCodePage(before) && !new TextView(bytes, undefined).isUtf8) codePage ??= before;
  const encoding = marked.encoding ?? codePage;
  return { view: new TextView(bytes, encoding), isWhole: atEnd, hints, offset, encoding, codePage };
}

/**
 * How many bytes to sample. The usual size is raised if it holds fewer than three lines, as with thousands of columns,
 * or if it ends inside a long preamble.
 */
function sampleSize(content: Content, from: number, { options }: SourceHints): number {
  for (let size = SAMPLE_BYTES; ; size *= 16) {
    if (from + size >= content.size || size >= MAX_RECORD_BYTES) return size;
    const { bytes, atEnd } = readWindow(content, from, size, 1);
    const text = bytes.toString('latin1');
    // A document that opens with a bracket may be all on one line, so reading on would not help.
    if (atEnd || /^\s*[[{]/.test(text.slice(0, 100))) return size;
    const lines = text.split(/\r\n?|\n/);
    const isInPreamble = size === SAMPLE_BYTES && PREAMBLE_LINE.test(lines.at(-2) ?? '');
    if (hasThreeLines(text) && !isInPreamble && lines.length > (options.skip ?? 0) + 2) return size;
  }
}

function hasThreeLines(text: string): boolean {
  return text.split(/[\r\n]+/, 4).length > 3;
}

function isStillEmpty({ view, offset }: Head, named: NamedFormat | undefined): boolean {
  const isHalfByteOrderMark = offset === 0 && view.text.length < 3 && /^[\xef-\xff]/.test(view.text);
  if (isHalfByteOrderMark) return true;
  // In plain text, blank lines are records.
  return named === text ? view.text === '' : /^[\s\0]*$/.test(view.text);
}

function isBinary(start: string): boolean {
  if (BINARY_SIGNATURE.test(start)) return true;
  return (start.match(CONTROL_CHARACTERS)?.length ?? 0) > Math.max(3, start.length / 25);
}
