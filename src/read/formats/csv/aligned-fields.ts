// Splits a line of a table whose columns are aligned with spaces.

import { cellKind, isValue } from './cell-kind.js';
import type { Dialect, Extent } from './csv-layout.js';

/** A word, or a phrase in quotes, and where it stands in its line. */
export interface Token {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const TOKEN = /"((?:[^"]|"")*)"(?![^ \t])|[^ \t]+/g;
const DATE = /^\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}$/;
const TIME_OF_DAY = /^\d\d?:\d/;
const ENDS_IN_TIME = /\d:\d\d(?:[.,]\d+)?$/;
/** The bytes after the first of a UTF-8 character, which take up no room in a line that is not decoded yet. */
const CONTINUATION_BYTES = /(?<=[\xc2-\xf4][\x80-\xbf]{0,2})[\x80-\xbf]/g;

/** The fields of a line. They are placed by where they stand if that is clear, and otherwise in their order. */
export function splitAligned(line: string, dialect: Dialect): string[] {
  const tokens = tokensOf(line, dialect);
  return (dialect.extents && placed(tokens, dialect.extents)) ?? tokens.map(({ text }) => text);
}

export function tokensOf(line: string, { joinsTimes }: Pick<Dialect, 'joinsTimes'>): Token[] {
  const tokens: Token[] = [];
  const isAscii = !/[\x80-\xff]/.test(line);
  let hidden = 0;
  for (const match of line.matchAll(TOKEN)) {
    const start = match.index - hidden;
    if (!isAscii) hidden += match[0].match(CONTINUATION_BYTES)?.length ?? 0;
    const token = {
      text: match[1]?.replaceAll('""', '"') ?? match[0],
      start,
      end: match.index + match[0].length - hidden,
    };
    const last = tokens.at(-1);
    const continuesTime =
      last !== undefined &&
      ((joinsTimes && TIME_OF_DAY.test(token.text) && DATE.test(last.text)) ||
        (/^[AP]M$/i.test(token.text) && ENDS_IN_TIME.test(last.text)));
    if (continuesTime) tokens[tokens.length - 1] = joined(last, token);
    else tokens.push(token);
  }
  return tokens;
}

export function joined(first: Token, second: Token): Token {
  return { text: `${first.text} ${second.text}`, start: first.start, end: second.end };
}

export function overlaps({ start, end }: Token, [from, to]: Extent): boolean {
  return start < to && end > from;
}

/**
 * Gives each token to the name that it stands under, which leaves blank cells empty and keeps "Living room" together.
 * Undefined if a token stands under no name or under two, or if two values would share a cell.
 */
export function placed(tokens: readonly Token[], extents: readonly Extent[]): string[] | undefined {
  const cells = extents.map(() => '');
  let column = 0;
  let previous: { token: Token; column: number } | undefined;
  for (const token of tokens) {
    while ((extents[column]?.[1] ?? Infinity) <= token.start) column++;
    const [extent, next] = extents.slice(column, column + 2);
    if (next && overlaps(token, next)) return undefined;
    const isUnderName = extent !== undefined && overlaps(token, extent);
    if (isUnderName && previous?.column !== column) {
      cells[column] = token.text;
      previous = { token, column };
      continue;
    }
    // The token can only be a further word of the text before it.
    if (!previous || token.start - previous.token.end > 1 || isValue(cellKind(cells[previous.column])))
      return undefined;
    cells[previous.column] += ` ${token.text}`;
    previous = { token, column: previous.column };
  }
  return cells;
}
