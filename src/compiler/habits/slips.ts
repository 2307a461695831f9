// The mistakes of someone who is new to SQL, for which DuckDB's own message names no cure.

import { nearest } from '../../errors.js';
import { identifier, literal, sameName } from '../../sql/text.js';
import { missingColumn, missingFunction } from '../sql-problems.js';
import type { Code } from './code.js';
import type { Answer } from './quoting.js';

export interface Slip {
  readonly code: Code;
  /** The token at which DuckDB has stopped, and its message. */
  readonly at: number;
  readonly message: string;
  readonly columns: readonly string[];
}

/** What to change in the usual message. */
type Cure = Partial<Answer> & Pick<Answer, 'hint'>;

const CLAUSES = ['select', 'from', 'where', 'group', 'having', 'qualify', 'order', 'limit'];
const KEYWORDS = ['SELECT', 'FROM', 'WHERE', 'GROUP', 'HAVING', 'ORDER', 'LIMIT', 'JOIN', 'DISTINCT', 'INTERVAL'];
const RESERVED = 'end desc asc order group table column check default limit offset to in on window'.split(' ');
const UNIT = /^(second|minute|hour|day|week|month|year)s?$/;

/** An error of DuckDB, and its cure. `$1` stands for the first group of the pattern. */
const BY_MESSAGE: readonly (readonly [error: RegExp, hint: string])[] = [
  [/WHERE clause cannot contain aggregates/, 'Move this condition into HAVING, after GROUP BY.'],
  [/clause cannot contain window functions/, 'Move this condition into QUALIFY, after WHERE and GROUP BY.'],
  [/aggregate function calls cannot be nested/i, 'Compute the inner one in a subquery, or in a query of its own.'],
  [/Ambiguous reference to column name .*use: "(.+?)"/, 'Put the table before the column, as in $1.'],
  [/unterminated quoted string/i, `Close the text with a single quote. A quote inside a text is doubled: 'it''s'.`],
  [/unterminated quoted identifier/i, 'Close the name with a double quote.'],
  [/'\+\((VARCHAR|STRING_LITERAL), (VARCHAR|STRING_LITERAL)/, 'Texts are joined with ||, as in a || b.'],
  [/'([+-])\(TIMESTAMP[^,]*, (INTEGER|BIGINT)/, 'Give the number a unit, as in t $1 INTERVAL 5 MINUTES.'],
  [/compare values of type (TIMESTAMP|DATE).* INTEGER/, `A date stands in single quotes, as in '2026-03-14'.`],
  [
    /invalid (timestamp|date) field format/i,
    `Write a time as '2026-03-14 08:00', or read it with strptime(text, format). TRY_CAST gives NULL for a bad one.`,
  ],
  [/syntax error at or near "\/\/"/, 'A comment begins with two dashes.'],
  [/syntax error at or near "=>"/, 'For "at least", write instead: >='],
];

export function explainSlip(slip: Slip): Cure | undefined {
  const { message } = slip;
  for (const [error, hint] of BY_MESSAGE) {
    const [found] = error.exec(message) ?? [];
    if (found !== undefined) return { hint: found.replace(error, hint) };
  }
  const cures = /syntax error/.test(message) ? SYNTAX_CURES : VALUE_CURES;
  return [curlyQuotes, ...cures].map((cure) => cure(slip)).find(Boolean);
}

const SYNTAX_CURES = [
  lengthWithoutInterval,
  misspeltKeyword,
  clauseOutOfOrder,
  reservedWord,
  unmatchedBracket,
  nameWithSpace,
];
const VALUE_CURES = [missingOver, columnInSingleQuotes, unquotedName, textWithoutQuotes];

function curlyQuotes({ code }: Slip): Cure | undefined {
  const at = code.tokens.findIndex(({ kind, text }) => kind === 'word' && /^[‘’“”„]/.test(text));
  if (at < 0) return undefined;
  const hint = `Type straight quotes: 'text' for a text, and "name" for a column.`;
  return { at, message: 'These are the curly quotes of a word processor.', hint };
}

function lengthWithoutInterval({ code, at }: Slip): Cure | undefined {
  if (!UNIT.test(code.word(at)) || !/^\d+$/.test(code.word(at - 1)) || code.word(at - 2) === 'interval')
    return undefined;
  return { at: at - 1, hint: `Write instead: INTERVAL ${code.word(at - 1)} ${code.word(at).toUpperCase()}` };
}

/** The parser often takes a misspelt keyword for an alias, and stops at the token after it. */
function misspeltKeyword({ code, at }: Slip): Cure | undefined {
  for (const index of [at - 1, at]) {
    const word = code.word(index);
    if (/^(group|order)by$/.test(word))
      return { at: index, hint: `Write instead: ${word.slice(0, -2).toUpperCase()} BY` };
    const mayBeKeyword =
      word.length > 3 &&
      code.isName(index) &&
      (index === 0 || code.isName(index - 1) || /^[*)]$/.test(code.word(index - 1)));
    const keyword = mayBeKeyword
      ? nearest(
          word,
          KEYWORDS.filter((it) => sameName(it.charAt(0), word.charAt(0))),
        )
      : undefined;
    if (keyword && !sameName(keyword, word)) return { at: index, hint: `Did you mean ${keyword}?` };
  }
  return undefined;
}

function clauseOutOfOrder({ code, at }: Slip): Cure | undefined {
  const rank = CLAUSES.indexOf(code.word(at));
  const start = code.tokens.findLastIndex(
    (_, index) => code.word(index) === 'select' && code.level(index, at + 1).includes(at) && index < at,
  );
  const earlier = start < 0 ? [] : code.level(start, at).map((index) => CLAUSES.indexOf(code.word(index)));
  if (rank < 2 || !earlier.some((other) => other >= rank)) return undefined;
  return {
    hint: 'Each clause comes once, in the order SELECT, FROM, WHERE, GROUP BY, HAVING, QUALIFY, ORDER BY, LIMIT.',
  };
}

function reservedWord({ code, at }: Slip): Cure | undefined {
  const standsAlone = /^(,|\)|from|as|)$/.test(code.word(at + 1)) && /^(,|\(|select|by)$/.test(code.word(at - 1));
  if (!RESERVED.includes(code.word(at)) || !standsAlone) return undefined;
  return { hint: `This word belongs to SQL. For a column, write instead: ${identifier(code.tokens[at]?.text ?? '')}` };
}

function unmatchedBracket({ code, at }: Slip): Cure | undefined {
  const count = (word: string): number => code.tokens.filter((_, index) => code.word(index) === word).length;
  if (count('(') < count(')') && code.word(at) === ')')
    return { hint: 'This bracket closes nothing. Remove it, or add its "(".' };
  const open = code.tokens.findLastIndex(
    (_, index) => index < at && /^(\(|case)$/.test(code.word(index)) && code.after(index) === index + 1,
  );
  if (open < 0) return undefined;
  if (code.word(open) === 'case')
    return { at: open, message: 'This CASE has no END.', hint: 'Add END after its last value.' };
  return count('(') > count(')')
    ? { at: open, message: 'This bracket is never closed.', hint: 'Add its ")".' }
    : undefined;
}

/** The columns are not known while a query is parsed, so this goes by the shape: `avg(Temp C)` or `avg([Temp C])`. */
function nameWithSpace({ code, at }: Slip): Cure | undefined {
  if (!code.isName(at) || !code.isName(at - 1) || !/^[([]$/.test(code.word(at - 2))) return undefined;
  if (!/^[)\],]$/.test(code.word(at + 1))) return undefined;
  const name = identifier(code.written({ from: at - 1, to: at + 1 }));
  return { at: at - 1, hint: `Is a comma missing? A name with a space in it stands in double quotes alone: ${name}` };
}

function missingOver({ message }: Slip): Cure | undefined {
  const name = missingFunction({ message }) ?? '';
  if (!/^(lag|lead|row_number|(dense_|percent_)?rank|(first|last|nth)_value|ntile|fill)$/.test(name)) return undefined;
  const hint = `Say which rows it looks at, as in ${name}(…) OVER (PARTITION BY sensor_id ORDER BY timestamp).`;
  return { message: `${name}() needs OVER.`, hint };
}

function columnInSingleQuotes({ code, at, message, columns }: Slip): Cure | undefined {
  if (!/No function matches/.test(message) || code.word(at + 1) !== '(') return undefined;
  const texts = code.argumentsOf(at).filter(({ from }) => code.tokens[from]?.kind === 'string');
  const span = texts.find((it) => columns.some((name) => sameName(name, code.textOf(it) ?? '')));
  if (!span) return undefined;
  const hint = `Single quotes make a text. For the column, write instead: ${identifier(code.textOf(span) ?? '')}`;
  return { at: span.from, hint };
}

/** `Temp C` is read as the column Temp under the alias C, and `temp-c` as a subtraction. */
function unquotedName({ code, at, message, columns }: Slip): Cure | undefined {
  if (missingColumn({ message }) === undefined) return undefined;
  const written = code.written({ from: at, to: code.tokens.length }).toLowerCase();
  const name = columns.find((it) => /\W/.test(it) && written.startsWith(it.toLowerCase()));
  return name === undefined ? undefined : { hint: `This name needs double quotes. Write instead: ${identifier(name)}` };
}

function textWithoutQuotes({ code, at, message, columns }: Slip): Cure | undefined {
  const name = missingColumn({ message });
  const isCompared = /^(=|!=|<>|like)$/.test(code.word(at - 1)) && code.tokens[at]?.kind === 'word';
  if (name === undefined || !isCompared || code.word(at + 1) === '.' || nearest(name, columns)) return undefined;
  return {
    hint: `The columns are: ${columns.slice(0, 30).join(', ')}. If you meant the text, write instead: ${literal(name)}`,
  };
}
