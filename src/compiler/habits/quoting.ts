import { plural } from '../../errors.js';
import { literal, sameName } from '../../sql/text.js';
import type { Code } from './code.js';
import { withoutBackticks } from './holes.js';

/** A problem at a token of the statement. */
export interface Answer {
  readonly at: number;
  readonly message: string;
  readonly hint: string;
}

const BEFORE_TEXT = ['=', '==', '!=', '<>', '<', '>', '<=', '>=', '||', 'like', 'ilike', 'then', 'else', 'between'];

/** The first name in backticks or # comment up to the token `last`. DuckDB takes both for operators. */
export function explainMarks(code: Code, last: number): Answer | undefined {
  const at = code.tokens.findIndex(({ text }, index) => index <= last && /^(`|#.)/s.test(text));
  const text = code.tokens[at]?.text;
  if (text === undefined) return undefined;
  if (text.startsWith('#'))
    return {
      at,
      message: 'A comment begins with two dashes, and not with #.',
      hint: `Write instead: -- ${text.slice(1).trim()}`,
    };
  const others = code.tokens.filter((token) => token.text.startsWith('`')).length - 1;
  const aboutOthers = others > 0 ? `Change the ${plural(others, 'other name')} in backticks too. ` : '';
  return {
    at,
    message: 'A name is quoted with double quotes, and not with backticks.',
    hint: `${aboutOthers}Write instead: ${withoutBackticks(text)}`,
  };
}

/** A text in double quotes is taken for a column. `usualHint` offers the columns that the user may have meant. */
export function explainDoubleQuotes(code: Code, column: string, usualHint = ''): Answer | undefined {
  const at = code.tokens.findIndex(({ text }, index) => {
    const isQualified = code.word(index - 1) === '.' || code.word(index + 1) === '.';
    const name = text.startsWith('"') ? code.textOf({ from: index, to: index + 1 }) : undefined;
    return name !== undefined && sameName(name, column) && !isQualified && code.word(index - 1) !== 'as';
  });
  if (at < 0) return undefined;
  const standsAsText = BEFORE_TEXT.includes(code.word(at - 1)) || code.word(at - 2) === 'in';
  if (!standsAsText && usualHint.startsWith('Did you mean')) return undefined;
  const text = code.textOf({ from: at, to: at + 1 }) ?? '';
  return {
    at,
    message: `There is no column "${text}". Double quotes name a column, and a text takes single quotes.`,
    hint: `${usualHint} If you meant the text, write instead: ${literal(text)}`.trim(),
  };
}
