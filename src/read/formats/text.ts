import type { RecordFormat } from './format.js';
import type { TextLayout } from './layout.js';
import {
  afterNuls,
  type Framed,
  type FrameInput,
  firstIndex,
  lineAt,
  NOT_TEXT,
  paddingIn,
  positionAt,
  type RawRecord,
} from './records.js';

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
  const addRecord = (start: number, end: number): void => {
    const raw = view.text.slice(start, end);
    const value = view.decoderFor(raw)?.(raw);
    records.push({ line, start, end, values: [value], problem: value === undefined ? NOT_TEXT : undefined });
  };
  let rest: Framed['rest'] = 'none';
  for (;;) {
    const start = afterNuls(view.text, index);
    if (start === view.text.length) break;
    const found = lineAt(view.text, start);
    const lineEnd = found?.end ?? view.text.length;
    const padding = paddingIn(view.text.slice(start, lineEnd));
    const end = padding < 0 ? lineEnd : start + padding;
    if (afterNuls(view.text, end) < lineEnd) {
      // What follows the padding was written after a restart, so it is a record of its own.
      addRecord(start, end);
      index = end;
    } else if (found) {
      addRecord(start, end);
      index = found.next;
      line++;
    } else {
      rest = input.takesTail({ start: index, looksCut: false }) ? 'taken' : 'half';
      if (rest === 'taken') addRecord(start, end);
      break;
    }
  }
  return { names: ['line'], records, to: positionAt(input, index, line), rest };
}
