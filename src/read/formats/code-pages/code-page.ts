// Decodes the encodings that came before Unicode, from strings that have one character for each byte.

import type { Encoding } from '../../../project/types.js';

/** What Windows-1252 has at 0x80 to 0x9F. Some versions of Node's own decoder give Latin-1 there. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
/** What a decoder gives for bytes that have no meaning in its encoding. */
export const UNDECODABLE = /[\x80-\x9f\ufffd]/;
export const NOT_ASCII = /[^\0-\x7f]/;

/** Added to a byte, this gives a private character, which is no delimiter or space. `Buffer.from` takes it off again. */
const MASK = 0xe000;
const DOUBLE_BYTE = new Set(['shift_jis', 'gbk', 'gb18030', 'big5', 'euc-kr', 'euc-jp']);

const decoders = new Map<Encoding, InstanceType<typeof TextDecoder>>();

export function decodeCodePage(piece: string, encoding: Encoding): string {
  if (encoding === 'windows-1252')
    return piece.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252.charAt(character.charCodeAt(0) - 0x80));
  if (!NOT_ASCII.test(piece)) return piece;
  // GB18030 includes all of GBK, and files that are said to be GBK may use the rest of it.
  const decoder = decoders.get(encoding) ?? new TextDecoder(encoding === 'gbk' ? 'gb18030' : encoding);
  decoders.set(encoding, decoder);
  return decoder.decode(Buffer.from(piece, 'latin1'));
}

/**
 * The bytes as a string in which each byte of a character outside ASCII is masked. The second byte of such a character
 * may be that of `|`, `\` or `{`, as in the Shift-JIS for ポ, 表 and 本, and must not be taken for one.
 */
export function maskCharacters(bytes: Buffer, encoding: Encoding): { text: string; endsInsideCharacter: boolean } {
  const units = Buffer.alloc(bytes.length * 2);
  let missing = 0;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] ?? 0;
    // In a damaged character, a comma, a quote or a line end keeps its meaning.
    const continues = missing > 0 && byte >= (encoding.startsWith('gb') ? 0x30 : 0x40) && byte !== 0x3b;
    missing = continues ? missing - 1 : bytesAfter(byte, bytes[index + 1], encoding);
    units[index * 2] = byte;
    if (continues || byte > 0x7f) units[index * 2 + 1] = MASK >> 8;
  }
  return { text: units.toString('utf16le'), endsInsideCharacter: missing > 0 };
}

/** How many more bytes belong to the character that begins with `first`. */
function bytesAfter(first: number, second: number | undefined, encoding: Encoding): number {
  if (first <= 0x80 || first === 0xff || !DOUBLE_BYTE.has(encoding)) return 0;
  if (encoding === 'shift_jis') return first >= 0xa0 && first <= 0xdf ? 0 : 1;
  if (encoding === 'euc-jp') return first === 0x8f ? 2 : 1;
  const isDigit = second !== undefined && second >= 0x30 && second <= 0x39;
  return isDigit && encoding.startsWith('gb') ? 3 : 1;
}
