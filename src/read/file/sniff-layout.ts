// Works out a file's layout from its start: first its encoding, then its format, and then whatever that format needs.

import { UnreadableFile } from '../cursor.js';
import { sniffEncoding, TextView } from '../formats/encoding.js';
import type { Sniffed, SourceHints } from '../formats/format.js';
import { formatByName, type NamedFormat, recordFormatOf } from '../formats/registry.js';
import { text } from '../formats/text.js';
import { MAX_RECORD_BYTES, SAMPLE_BYTES } from '../limits.js';
import type { Content } from './content.js';

/** The signatures of zip archives, such as xlsx, and of older Microsoft Office files. */
const BINARY_SIGNATURE = /^PK\x03\x04|^\xd0\xcf\x11\xe0/;
const CONTROL_CHARACTERS = /[\0-\x08\x0e-\x19]/g;
/** What a power cut or a preallocated file leaves. It does not make a file binary. */
const NUL_PADDING = /\0{8,}/g;

/** Returns undefined if too little of the file has been written to tell its layout. */
export function sniffLayout(name: string, content: Content, hints: SourceHints): Sniffed | undefined {
  const named = content.format ?? formatByName(name, hints.options);
  const head = readHead(content);
  const isWhole = head.length >= content.size;
  const { encoding, mark } = sniffEncoding(head, hints.options.encoding);
  const view = new TextView(head.subarray(mark), encoding);
  if (isWhole && isStillEmpty(head, view, named)) return undefined;

  const start = view.text.slice(0, 4096).replace(NUL_PADDING, '');
  if (isBinary(start)) {
    const hint = 'Save it as CSV or JSON, or move it out of the folder.';
    throw new UnreadableFile('skipped', 'Not read: it is not text.', hint);
  }

  const sample = { view, isWhole, hints };
  const format = recordFormatOf(named, start, sample);
  const sniffed = format.sniff(sample);
  if (!sniffed) {
    if (isWhole) return undefined;
    throw new UnreadableFile('held', 'No table was found at its start.', 'Check "skip" and "format" for the source.');
  }
  const guesses: string[] = [];
  if (view.unit === 2 && !hints.options.encoding) guesses.push('the text is UTF-16 ("encoding")');
  if (named === 'any') guesses.push(`files with no telling name are read as ${format.label} ("format")`);
  guesses.push(...sniffed.guesses);
  return { layout: { ...sniffed.layout, encoding, start: sniffed.layout.start + mark }, guesses };
}

/** Reads the usual sample, or more if that has under three lines, as with a header of thousands of columns. */
function readHead(content: Content): Buffer {
  for (let size = SAMPLE_BYTES; ; size *= 16) {
    const head = content.read(0, Math.min(size, content.size));
    if (head.length >= content.size || size >= MAX_RECORD_BYTES) return head;
    // A document that opens with a bracket may be all on one line, so reading on would not help.
    if (/^\s*[[{]/.test(head.toString('latin1', 0, 100)) || hasThreeLines(head)) return head;
  }
}

function hasThreeLines(bytes: Buffer): boolean {
  return bytes.toString('latin1').split(/[\r\n]+/, 4).length > 3;
}

function isStillEmpty(head: Buffer, view: TextView, named: NamedFormat | undefined): boolean {
  const isHalfByteOrderMark = head.length < 3 && head[0] !== undefined && head[0] >= 0xef;
  if (isHalfByteOrderMark) return true;
  // In plain text, blank lines are records.
  return named === text ? view.text === '' : /^[\s\0]*$/.test(view.text);
}

function isBinary(start: string): boolean {
  if (BINARY_SIGNATURE.test(start)) return true;
  return (start.match(CONTROL_CHARACTERS)?.length ?? 0) > Math.max(3, start.length / 25);
}
