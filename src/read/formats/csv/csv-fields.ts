// CSV is split by hand because no library gives both the byte offset of each record and a way to go on
// after a broken one, which reading a growing file takes.

import { lineAt } from '../records.js';
import { splitAligned } from './aligned-fields.js';
import { type Dialect, WHITESPACE } from './csv-layout.js';

export interface Fields {
  /** The record is `open` if the text ends inside quotes, and `misquoted` if text follows a closing quote. */
  readonly state: 'whole' | 'no newline' | 'open' | 'misquoted';
  readonly fields: string[];
  /** The index at which the record ends, before its newline. The next record begins at `next`. */
  readonly end: number;
  readonly next: number;
}

/** Splits the record that begins at `start`. */
export function splitFields(text: string, start: number, dialect: Dialect): Fields {
  const line = lineAt(text, start);
  const first = text.slice(start, line?.end);
  const isAligned = dialect.delimiter === WHITESPACE;
  if (!isAligned && first.includes('"')) {
    // The standard escapes a quote by doubling it. If the line does not parse in that way, \" is tried as an escape.
    const standard = splitQuoted(text, start, dialect, 'doubled');
    if (standard.state === 'whole' || !first.includes('\\"')) return standard;
    const escaped = splitQuoted(text, start, dialect, 'backslash');
    return standard.state === 'misquoted' || escaped.state === 'whole' ? escaped : standard;
  }
  const fields = isAligned ? splitAligned(first, dialect) : first.split(dialect.delimiter);
  return {
    state: line ? 'whole' : 'no newline',
    fields: dialect.padded ? fields.map(trimSpaces) : fields,
    end: line?.end ?? text.length,
    next: line?.next ?? text.length,
  };
}

/** The text is not decoded yet, so `trim` would take the last byte of a UTF-8 "à" for a no-break space. */
function trimSpaces(field: string): string {
  let start = 0;
  let end = field.length;
  while (start < end && (field[start] === ' ' || field[start] === '\t')) start++;
  while (end > start && (field[end - 1] === ' ' || field[end - 1] === '\t')) end--;
  return field.slice(start, end);
}

function splitQuoted(
  text: string,
  start: number,
  { delimiter, padded }: Dialect,
  escapes: 'doubled' | 'backslash',
): Fields {
  const backslashes = escapes === 'backslash';
  const fields: string[] = [];
  const endsField = (index: number): boolean =>
    index >= text.length || text[index] === delimiter || text[index] === '\n' || text[index] === '\r';
  const afterSpaces = (from: number): number => {
    let index = from;
    while (text[index] === ' ' && delimiter !== ' ') index++;
    return index;
  };

  for (let index = start; ; index++) {
    const opening = afterSpaces(index);
    if (text[opening] === '"') {
      const closing = closingQuote(text, opening + 1, backslashes);
      if (closing < 0) return { state: 'open', fields, end: text.length, next: text.length };
      fields.push(text.slice(opening + 1, closing).replace(backslashes ? /["\\](["\\])/g : /"(")/g, '$1'));
      index = afterSpaces(closing + 1);
      if (!endsField(index)) return { state: 'misquoted', fields, end: index, next: index };
    } else {
      const from = index;
      while (!endsField(index)) index++;
      fields.push(padded ? trimSpaces(text.slice(from, index)) : text.slice(from, index));
    }
    if (index >= text.length) return { state: 'no newline', fields, end: index, next: index };
    if (text[index] !== delimiter)
      return { state: 'whole', fields, end: index, next: index + (text.startsWith('\r\n', index) ? 2 : 1) };
  }
}

function closingQuote(text: string, from: number, backslashes: boolean): number {
  for (let index = from; index < text.length; index++) {
    if (backslashes && text[index] === '\\') index++;
    else if (text[index] === '"') {
      if (text[index + 1] !== '"') return index;
      index++;
    }
  }
  return -1;
}
