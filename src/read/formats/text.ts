import { type Framed, type FrameInput, firstIndex, lineAt, NOT_TEXT, positionAt, type RawRecord } from '../records.js';

/** Each line is a record, blank ones too. */
export function frameText(input: FrameInput): Framed {
  const { view } = input;
  const records: RawRecord[] = [];
  let index = firstIndex(input);
  let line = input.from.line;
  const take = (end: number): void => {
    const raw = view.text.slice(index, end);
    const text = view.decoderFor(raw)?.(raw);
    records.push({ line, start: index, end, values: [text], problem: text === undefined ? NOT_TEXT : undefined });
  };
  for (let found = lineAt(view.text, index); found; found = lineAt(view.text, index)) {
    take(found.end);
    index = found.next;
    line++;
  }
  const rest = index === view.text.length ? 'none' : input.takesTail() ? 'taken' : 'half';
  if (rest === 'taken') take(view.text.length);
  return { names: ['line'], records, to: positionAt(input, index, line), rest };
}
