import type { RecordFormat } from './format.js';
import type { TextLayout } from './layout.js';
import { type Framed, type FrameInput, firstIndex, lineAt, NOT_TEXT, positionAt, type RawRecord } from './records.js';

/** Plain text. Each line, even a blank one, is a record with the one column `line`. */
export const text: RecordFormat<TextLayout> = {
  kind: 'records',
  name: 'text',
  label: 'lines of text',
  extensions: ['txt', 'log', 'text', 'dat', 'data'],
  layouts: ['text'],
  sniff: () => ({ layout: { format: 'text', start: 0, startLine: 1 }, guesses: [] }),
  frame: frameLines,
};

function frameLines(input: FrameInput): Framed {
  const { view } = input;
  const records: RawRecord[] = [];
  let index = firstIndex(input);
  let line = input.from.line;
  const addRecord = (end: number): void => {
    const raw = view.text.slice(index, end);
    const value = view.decoderFor(raw)?.(raw);
    records.push({ line, start: index, end, values: [value], problem: value === undefined ? NOT_TEXT : undefined });
  };
  for (let found = lineAt(view.text, index); found; found = lineAt(view.text, index)) {
    addRecord(found.end);
    index = found.next;
    line++;
  }
  let rest: Framed['rest'] = 'none';
  if (index !== view.text.length) rest = input.takesTail({ start: index, looksCut: false }) ? 'taken' : 'half';
  if (rest === 'taken') addRecord(view.text.length);
  return { names: ['line'], records, to: positionAt(input, index, line), rest };
}
