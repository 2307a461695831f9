import type { InputFormat, ReadOptions } from '../project/types.js';
import type { Content } from './content.js';
import { type Layout, Stop } from './cursor.js';
import { sniffEncoding, View } from './encoding.js';
import { formatByName } from './formats/by-name.js';
import { looksLikeTable, type Sniffed, sniffCsv } from './formats/csv/sniff-csv.js';
import { sniffJson } from './formats/json/sniff-json.js';
import { MAX_RECORD_BYTES, SAMPLE_BYTES } from './limits.js';

/** What the rest of the source says about a new file. */
export interface Neighbours {
  readonly options: ReadOptions;
  readonly isText: boolean;
  isColumn(name: string): boolean;
  namesFor(width: number): readonly string[] | undefined;
}

/** Works out a file's layout from its start. Undefined if there is too little of it yet. */
export function sniffLayout(name: string, content: Content, neighbours: Neighbours): Sniffed<Layout> | undefined {
  // A header of thousands of columns does not fit the usual sample.
  for (let size = SAMPLE_BYTES; ; size *= 16) {
    const head = content.read(0, Math.min(size, content.size));
    const isWhole = head.length >= content.size;
    const hasLines =
      isWhole || size >= MAX_RECORD_BYTES || /^\s*[[{]/.test(head.toString('latin1', 0, 100)) || lineCount(head) >= 3;
    if (hasLines)
      return sniffSample(content.format ?? formatByName(name, neighbours.options), head, isWhole, neighbours);
  }
}

function lineCount(bytes: Buffer): number {
  return bytes.toString('latin1').split(/[\r\n]+/, 4).length - 1;
}

function sniffSample(
  named: InputFormat | 'any' | undefined,
  head: Buffer,
  isWhole: boolean,
  neighbours: Neighbours,
): Sniffed<Layout> | undefined {
  const { options } = neighbours;
  const { encoding, mark } = sniffEncoding(head, options.encoding);
  const view = new View(head.subarray(mark), encoding);
  const isHalfMark = isWhole && head.length < 3 && head[0] !== undefined && head[0] >= 0xef;
  if (isHalfMark || (isWhole && /^[\s\0]*$/.test(view.text) && (named !== 'text' || view.text === '')))
    return undefined;
  const start = view.text.slice(0, 4096).replace(/\0{8,}/g, '');
  if (
    /^PK\x03\x04|^\xd0\xcf\x11\xe0/.test(start) ||
    (start.match(/[\0-\x08\x0e-\x19]/g)?.length ?? 0) > Math.max(3, start.length / 25)
  ) {
    throw new Stop('skipped', 'Not read: it is not text.', 'Save it as CSV or JSON, or move it out of the folder.');
  }

  const isJson = /^\s*(\{\s*("|\}|$)|\[\s*(\{|\]|$))/.test(start);
  const csvOptions = options.delimiter !== undefined || options.header !== undefined || options.skip !== undefined;
  const guessed = isJson
    ? 'json'
    : csvOptions || (!neighbours.isText && looksLikeTable(view, isWhole))
      ? 'csv'
      : 'text';
  const format = named === 'any' || (named === 'csv' && isJson && !options.format) ? guessed : named;
  const sniffed: Sniffed<Layout> | undefined =
    format === 'csv'
      ? sniffCsv(view, isWhole, options, neighbours.namesFor)
      : format === 'json'
        ? sniffJson(view, options, neighbours.isColumn)
        : { layout: { format: 'text', start: 0, startLine: 1 }, guesses: [] };
  if (!sniffed) {
    if (isWhole) return undefined;
    throw new Stop('held', 'No table was found at its start.', 'Check "skip" and "format" for the source.');
  }
  const guesses = [
    ...(view.unit === 2 && !options.encoding ? ['the text is UTF-16 ("encoding")'] : []),
    ...(named === 'any'
      ? [
          `files with no telling name are read as ${format === 'text' ? 'lines of text' : format?.toUpperCase()} ("format")`,
        ]
      : []),
    ...sniffed.guesses,
  ];
  return { layout: { ...sniffed.layout, encoding, start: sniffed.layout.start + mark }, guesses };
}
