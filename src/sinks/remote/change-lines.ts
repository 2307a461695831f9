import type { Bytes } from '../spool.js';

const LF = 10;
const SEARCH_BYTES = 4096;
const EXTRAS = /,"_op":"(\w+)","_batch":\d+\}$/;

/** How many bytes of lines go into one request, or one record of the refused file. Many servers take 100 kB at most. */
export const CHUNK_BYTES = 64 * 1024;

/** The offset after the line that begins at `from`. */
export function endOfLine(lines: Bytes, from: number): number {
  for (let at = from; at < lines.length; at += SEARCH_BYTES) {
    const newline = lines.read(at, Math.min(lines.length, at + SEARCH_BYTES)).indexOf(LF);
    if (newline !== -1) return at + newline + 1;
  }
  return lines.length;
}

/** The offset after as many whole lines as fit into a chunk. A longer line is a chunk of its own. */
export function endOfChunk(lines: Bytes, from: number): number {
  const newline = lines.read(from, Math.min(lines.length, from + CHUNK_BYTES)).lastIndexOf(LF);
  return newline === -1 ? endOfLine(lines, from) : from + newline + 1;
}

export function rangeOf(bytes: Bytes, start: number, end: number): Bytes {
  return { length: end - start, read: (from, to) => bytes.read(start + from, Math.min(end, start + to)) };
}

/** Turns NDJSON lines into `[{"op":"insert","row":{…}}]`. They are not parsed, so that numbers keep every digit. */
export function changesJson(lines: Buffer): string {
  const changes = lines
    .toString()
    .split('\n')
    .flatMap((line) => {
      const extras = EXTRAS.exec(line);
      return extras ? `{"op":"${extras[1]}","row":${line.slice(0, extras.index)}}}` : [];
    });
  return `[${changes.join(',')}]`;
}

/** The JSON text of each field of a line, by the field's name. */
export function fieldsOf(line: string): Map<string, string> {
  const fields = new Map<string, string>();
  let depth = 0;
  let name: string | undefined;
  let valueStart = 0;
  for (const { 0: token, index } of line.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],]/g)) {
    if (depth === 1 && name === undefined && token.startsWith('"')) {
      name = JSON.parse(token) as string;
      valueStart = index + token.length + ':'.length;
    } else if (depth === 1 && name !== undefined && (token === ',' || token === '}')) {
      fields.set(name, line.slice(valueStart, index));
      name = undefined;
    }
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
  }
  return fields;
}
