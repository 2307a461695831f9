import { fold } from './text.js';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'other';
  /** As written. */
  readonly text: string;
  /** For a word or a quoted name: unquoted, in lower case. */
  readonly name: string;
  readonly start: number;
}

const TOKEN = new RegExp(
  [
    String.raw`(?<skip>\s+|--[^\n]*)`,
    String.raw`(?<comment>/\*)`,
    String.raw`(?<string>[eE]'(?:[^'\\]|''|\\.)*'|'(?:[^']|'')*'|\$(?<tag>[A-Za-z_]*)\$.*?\$\k<tag>\$)`,
    '(?<quoted>"(?:[^"]|"")*")',
    String.raw`(?<word>[\w\u0080-\uffff][\w$\u0080-\uffff]*)`,
    '.',
  ].join('|'),
  'sy',
);

/** The kinds of token that have a group of the same name in TOKEN. */
const NAMED_KINDS = ['word', 'quoted', 'string'] as const;

/** Splits SQL into tokens, without its comments: for the few jobs that come before parsing. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(sql); match; match = TOKEN.exec(sql)) {
    const { skip, comment, quoted, word } = match.groups ?? {};
    if (comment) TOKEN.lastIndex = endOfComment(sql, match.index);
    if (skip || comment) continue;
    const kind = NAMED_KINDS.find((name) => match?.groups?.[name]) ?? 'other';
    const name = fold(word ?? quoted?.slice(1, -1).replaceAll('""', '"') ?? '');
    tokens.push({ kind, text: match[0], name, start: match.index });
  }
  return tokens;
}

/** The offset just after the block comment that begins at `start`. Block comments can be nested. */
function endOfComment(sql: string, start: number): number {
  let depth = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return start + mark.index + 2;
  }
  return sql.length;
}

export function isWord(token: Token | undefined, ...words: string[]): boolean {
  return token?.kind === 'word' && words.includes(token.name);
}

/** The names that stand before an opening parenthesis. */
export function calledNames(tokens: readonly Token[]): Set<string> {
  return new Set(
    tokens.filter((token, index) => token.name && tokens[index + 1]?.text === '(').map(({ name }) => name),
  );
}

export interface Statement {
  readonly text: string;
  /** Its offset in the file. */
  readonly start: number;
  readonly tokens: readonly Token[];
}

export function splitStatements(sql: string): Statement[] {
  const groups: Token[][] = [[]];
  for (const token of tokenize(sql)) {
    if (token.text === ';') groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.flatMap((tokens) => {
    const first = tokens[0];
    const last = tokens.at(-1);
    if (!first || !last) return [];
    return [{ text: sql.slice(first.start, last.start + last.text.length), start: first.start, tokens }];
  });
}
