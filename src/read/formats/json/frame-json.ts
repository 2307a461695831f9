// Divides JSON into records, whether they stand one on each line or are the items of a document.

import { nameKey } from '../../schema/column-names.js';
import {
  countLines,
  type Framed,
  type FrameInput,
  firstIndex,
  isObject,
  lineAt,
  NOT_TEXT,
  positionAt,
  type RawRecord,
  type Value,
} from '../records.js';
import type { JsonLayout } from './json-layout.js';
import { endOfValue, KeyedRows, parseJson } from './json-values.js';

const BLANK = /^[\s\0]*$/;
/** Space, commas and NUL padding; and byte-order marks, which joining files leaves in the middle. */
const FILLER = /[\s,\0]*(?:\xef\xbb\xbf[\s,\0]*)*/y;
/** What a power cut leaves. The writer starts a new record after it, with no newline in between. */
const PADDING = /\0\0\0\0+/g;

/** The index of the first character from `from` on that is not filler. */
export function skipFiller(text: string, from: number): number {
  FILLER.lastIndex = from;
  FILLER.test(text);
  return FILLER.lastIndex;
}

/** Parses parts of the input, and gathers them as records under one list of names. */
class RecordCollector {
  readonly rows = new KeyedRows();
  readonly records: RawRecord[] = [];

  constructor(private readonly input: FrameInput) {}

  parse(start: number, end: number): Value {
    const raw = this.input.view.text.slice(start, end);
    const text = this.input.view.decoderFor(raw)?.(raw);
    return text === undefined ? undefined : parseJson(text);
  }

  add(line: number, start: number, end: number, value: Value): void {
    const { values, problem } = this.rows.rowOf(value);
    const isText = !problem || this.input.view.decoderFor(this.input.view.text.slice(start, end));
    this.records.push({ line, start, end, values, problem: isText ? problem : NOT_TEXT });
  }

  /** Adds the objects on a line, or else the whole line as one broken record. */
  addLine(line: number, start: number, end: number, objects = this.objectsOn(start, end)): void {
    for (const object of objects ?? [[start, end, this.parse(start, end)]]) this.add(line, ...object);
  }

  /** The objects on one line, if it holds nothing else. There is nearly always just one. */
  objectsOn(start: number, end: number): [start: number, end: number, value: Value][] | undefined {
    const whole = this.parse(start, end);
    if (isObject(whole)) return [[start, end, whole]];
    const line = this.input.view.text.slice(start, end);
    const found: [number, number, Value][] = [];
    for (let at = skipFiller(line, 0); at < line.length; ) {
      const until = endOfValue(line, at);
      const value = until < 0 ? undefined : this.parse(start + at, start + until);
      if (!isObject(value)) return undefined;
      found.push([start + at, start + until, value]);
      at = skipFiller(line, until);
    }
    return found;
  }
}

/** Frames JSON that has a record on each line. A broken line costs that line alone. */
export function frameNdjson(input: FrameInput): Framed {
  const { text } = input.view;
  const collector = new RecordCollector(input);
  let index = firstIndex(input);
  let line = input.from.line;
  let rest: Framed['rest'] = 'none';
  const hasNul = text.includes('\0');
  while (index < text.length) {
    const found = lineAt(text, index);
    const end = found?.end ?? text.length;
    if (hasNul) {
      const lineStart = index;
      for (const padding of text.slice(lineStart, end).matchAll(PADDING)) {
        collector.addLine(line, index, lineStart + padding.index);
        index = lineStart + padding.index + padding[0].length;
      }
    }
    const isBlank = BLANK.test(text.slice(index, end));
    const objects = isBlank ? [] : collector.objectsOn(index, end);
    // A whole object cannot grow, so it need not wait for its newline.
    if (!found && (isBlank || !objects || !input.atEnd)) {
      rest = isBlank ? 'none' : 'half';
      break;
    }
    collector.addLine(line, index, end, objects);
    index = found?.next ?? end;
    if (found) line++;
  }
  const { rows, records } = collector;
  return { names: rows.names, records, to: positionAt(input, index, line), rest, ending: endingOfLines(text, records) };
}

/** A document that has only just been begun, such as "{" and a newline, reads like broken lines that are never closed. */
function endingOfLines(text: string, records: readonly RawRecord[]): Framed['ending'] {
  const [first] = records;
  if (!first || !records.at(-1)?.problem) return undefined;
  const isOpen = first.line === 1 && records.every(({ problem }) => problem) && /[[{]/.test(text.charAt(first.start));
  return isOpen && endOfValue(text, first.start) < 0 ? 'open' : 'doubtful';
}

/**
 * Frames the items of an array, to which `path` may lead, or else objects that follow each other over any lines.
 * The position stays before the closing brackets, so a file that is saved again with more items counts as grown.
 */
export function frameJsonDocument(input: FrameInput, { path }: JsonLayout): Framed {
  const { text } = input.view;
  const collector = new RecordCollector(input);
  let { depth = 0, inArray = false, line } = input.from;
  let counted = firstIndex(input);
  const lineOf = (index: number): number => {
    line += countLines(text.slice(counted, index));
    counted = index;
    return line;
  };
  const here = (index: number): Framed['to'] => ({ ...positionAt(input, index, lineOf(index)), depth, inArray });

  let to = here(counted);
  let index = skipFiller(text, counted);
  for (; index < text.length; index = skipFiller(text, index)) {
    const character = text[index];
    // Inside a wrapper object, each member is either the next step of `path` or something to pass over.
    const key = !inArray && depth > 0 && character === '"' ? memberAt(text, index) : undefined;
    if (key === null) break;
    const isOnPath = key !== undefined && isKey(input.view.lossy(key.name), path[depth - 1] ?? '');
    const start = key?.value ?? index;
    // Only a value on the path, or one at the top of the document, can open a wrapper or the array of records.
    const mayOpen = key ? isOnPath : depth === 0 && !inArray;
    const opener = mayOpen ? text[start] : undefined;

    if (character === (inArray ? ']' : '}') && (inArray || depth > 0)) {
      if (inArray) inArray = false;
      else depth--;
      index++;
    } else if (opener === '[' && (depth === 0 || depth === path.length)) {
      inArray = true;
      index = start + 1;
    } else if (opener === '{' && depth < path.length) {
      depth++;
      index = start + 1;
    } else {
      const end = endOfValue(text, start);
      if (end < 0) break;
      const isRecord = !key || isOnPath;
      if (isRecord) {
        const last = start + text.slice(start, end).replace(/[\s,]{1,200}$/, '').length;
        collector.add(lineOf(start), start, last, collector.parse(start, last));
      }
      if (isRecord || !input.atEnd) to = here(end);
      index = end;
    }
  }
  if (index >= text.length && !input.atEnd) to = here(text.length);
  const rest = index < text.length ? 'half' : 'none';
  const ending = inArray || depth > 0 ? 'open' : undefined;
  return { names: collector.rows.names, records: collector.records, to, rest, ending };
}

/** Whether a key, as it is written between its quotes, is a step of a path. Either may have escapes such as \u00e4. */
function isKey(written: string, step: string): boolean {
  return nameKey(written) === nameKey(step) || nameKey(`${parseJson(`"${written}"`)}`) === nameKey(step);
}

/** The key at `start`, and where its value begins. Null if the text ends first, and undefined if no colon follows. */
export function memberAt(text: string, start: number): { name: string; value: number } | null | undefined {
  const end = endOfValue(text, start);
  const colon = end < 0 ? null : /^\s*(?:(:)\s*)?(\S?)/.exec(text.slice(end, end + 10_000));
  if (!colon?.[2]) return null;
  return colon[1] ? { name: text.slice(start + 1, end - 1), value: end + colon[0].length - 1 } : undefined;
}
