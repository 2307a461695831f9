// Works out the layout of a JSON file: whether it has a record on each line and, if not, where its records are.

import { MAX_RECORD_BYTES } from '../../limits.js';
import type { FileStart, Sniffed } from '../format.js';
import { countLines, isObject } from '../records.js';
import { skipFiller } from './frame-json.js';
import type { JsonLayout } from './json-layout.js';
import { parseJson } from './json-values.js';
import { locateRecords } from './locate-records.js';

/** Up to 20 lines of text before the JSON begins, such as the banner of the program that wrote it. */
const LINES_ABOVE = /^(?:[^\r\n[{]*(?:\r\n?|\n)){1,20}?(?=\[\s*\{|\{[\r\n])/;

/** Returns undefined if it takes more of the file to find the records. */
export function sniffJson(sample: FileStart): Sniffed<JsonLayout> | undefined {
  const { view, isWhole } = sample;
  const { text } = view;
  const start = /^\s*[[{]/.test(text) ? 0 : (LINES_ABOVE.exec(text)?.[0].length ?? 0);
  const first = skipFiller(text, start);
  const { path, isReshaped, metadata, guesses, isTentative } = locateRecords(sample, first);
  if (isTentative && !isWhole && text.length * view.unit < MAX_RECORD_BYTES / 2) return undefined;

  const lines = text
    .slice(first)
    .split(/\r\n?|\n/, 50)
    .filter((line) => line.trim() !== '');
  const hasObjectLines = (): boolean =>
    lines
      .flatMap((line) => line.split(/\0+/))
      .some((line) => line.startsWith('{') && isObject(parseJson(view.lossy(line))));
  const isDocument =
    path.length > 0 ||
    isReshaped ||
    (text[first] === '[' && /^\[\s*([{\]]|$)/.test(text.slice(first))) ||
    (lines.length > 1 && text[first] === '{' && !hasObjectLines());
  return {
    layout: {
      format: isDocument ? 'json' : 'ndjson',
      path,
      isReshaped,
      metadata,
      start: start * view.unit,
      startLine: 1 + countLines(text.slice(0, start)),
    },
    guesses: [...(start > 0 ? ['the lines above the JSON are no part of it'] : []), ...guesses],
  };
}
