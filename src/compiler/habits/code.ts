import { type Statement, type Token, tokenize } from '../../sql/tokens.js';

/** The tokens from the index `from` up to, but not including, the index `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** What other dialects read as one token: a name in backticks, a # comment, a decimal number, or a long operator. */
const JOINED = /`(?:[^`]|``)*`|#(?!\d)[^\n]*|\d+\.\d+|<=>|->>|->|=>|::|:=|\|\||&&|[<>!=]=|<>/y;

/** The words that cannot begin a value. */
const KEYWORDS = new Set(
  `all and as asc between by cross desc distinct else end except for from full group having ilike in inner intersect is
  join lateral like limit not on or order over qualify select table then union using when where with`.split(/\s+/),
);
const TYPED_LITERALS = ['date', 'time', 'timestamp', 'timestamptz'];

/** SQL that DuckDB may be unable to parse, as tokens with matched brackets. CASE and END count as brackets. */
export class Code {
  readonly tokens: readonly Token[];
  private readonly closers = new Map<number, number>();

  constructor({ text, start }: Pick<Statement, 'text' | 'start'>) {
    this.tokens = tokenizeForeign(text).map((token) => ({ ...token, start: token.start + start }));
    const open: number[] = [];
    for (const index of this.tokens.keys()) {
      const word = this.word(index - 1) === '.' ? '' : this.word(index);
      const endsCase = word === 'end' && this.word(open.at(-1) ?? -1) === 'case';
      if (['(', '[', '{', 'case'].includes(word)) open.push(index);
      else if ([')', ']', '}'].includes(word) || endsCase) this.closers.set(open.pop() ?? -1, index);
    }
  }

  /** A word in lower case, or a symbol. A string and a quoted name give '', so that their text never matches a habit. */
  word(index: number): string {
    const token = this.tokens[index];
    if (token?.kind === 'word') return token.name;
    return token?.kind === 'other' ? token.text : '';
  }

  /** The index after a token, or after the whole bracket that it opens. */
  after(index: number): number {
    return (this.closers.get(index) ?? index) + 1;
  }

  /** The indexes from `from` to the end of the bracket that it is in, without those in inner brackets. */
  level(from: number, to = this.tokens.length): number[] {
    const indexes: number[] = [];
    for (let index = from; index < to && !/^[)\]}]$/.test(this.word(index)); index = this.after(index))
      indexes.push(index);
    return indexes;
  }

  /** The parts of a span that its own commas divide. */
  split({ from, to }: Span): Span[] {
    const commas = this.level(from, to).filter((index) => this.word(index) === ',');
    return [from - 1, ...commas].map((comma, part) => ({ from: comma + 1, to: commas[part] ?? to }));
  }

  /** The arguments of the call whose name is at `index`. */
  argumentsOf(index: number): Span[] {
    return this.split({ from: index + 2, to: this.after(index + 1) - 1 });
  }

  isName(index: number): boolean {
    const token = this.tokens[index];
    return token?.kind === 'quoted' || (token?.kind === 'word' && !KEYWORDS.has(token.name));
  }

  /** The index after the value that begins at `from`, such as `e.tags[1]` or `max(t)::DATE`. It takes no operator in. */
  afterOperand(from: number): number | undefined {
    const word = this.word(from);
    if (word === '-') return this.afterOperand(from + 1);
    if (word === 'interval') return this.after(from + 1) + (this.isName(this.after(from + 1)) ? 1 : 0);
    const isString = (index: number): boolean => this.tokens[index]?.kind === 'string';
    if (!this.isName(from) && !isString(from) && !this.closers.has(from)) return undefined;
    let end = TYPED_LITERALS.includes(word) && isString(from + 1) ? from + 2 : this.after(from);
    while (true) {
      const next = this.word(end);
      if (next === '[' || (next === '(' && this.isName(end - 1))) end = this.after(end);
      else if (['.', '::', 'over', 'filter'].includes(next)) end = this.after(end + 1);
      else return end;
    }
  }

  /** The text of a literal in single or double quotes, if the span is just that. */
  textOf({ from, to }: Span): string | undefined {
    const { text = '' } = this.tokens[from] ?? {};
    const quote = text.charAt(0);
    if (to !== from + 1 || !`'"`.includes(quote) || text.length < 2) return undefined;
    return text.slice(1, -1).replaceAll(quote + quote, quote);
  }

  /** A space if the user left a gap before this token. */
  gapBefore(index: number): string {
    const before = this.tokens[index - 1];
    return before && before.start + before.text.length < (this.tokens[index]?.start ?? 0) ? ' ' : '';
  }

  /** A span as the user wrote it, on one line and without comments. */
  written({ from, to }: Span): string {
    const texts = this.tokens.slice(from, to).map(({ text }, index) => this.gapBefore(from + index) + text);
    return texts.join('').trim();
  }

  /** The index of the token at an offset in the file. */
  indexAt(offset: number): number {
    const index = this.tokens.findIndex(({ start, text }) => start + text.length > offset);
    return index < 0 ? this.tokens.length : index;
  }
}

function tokenizeForeign(sql: string): Token[] {
  const tokens: Token[] = [];
  let pending = tokenize(sql).reverse();
  for (let token = pending.pop(); token; token = pending.pop()) {
    JOINED.lastIndex = token.start;
    const text = JOINED.exec(sql)?.[0];
    if (text === undefined) {
      tokens.push(token);
      continue;
    }
    tokens.push(joinedToken(text, token.start));
    const end = token.start + text.length;
    if (/^[`#]/.test(text) && /['"]|--|\/\*/.test(text)) {
      // A quote in a # comment or in backticks has been taken for the start of a string, so the rest is split again.
      pending = tokenize(' '.repeat(end) + sql.slice(end)).reverse();
    }
    while ((pending.at(-1)?.start ?? end) < end) pending.pop();
  }
  return tokens;
}

function joinedToken(text: string, start: number): Token {
  if (text.startsWith('`')) return { kind: 'quoted', text, name: text.slice(1, -1).toLowerCase(), start };
  return { kind: /^\d/.test(text) ? 'word' : 'other', text, name: text, start };
}
