import { Code, type Span } from './code.js';
import type { Finding, Habit } from './habit.js';
import { HOLE_KINDS, type HoleKind } from './holes.js';

interface Hole {
  readonly name: string;
  readonly kind: HoleKind;
}

/** A hole, or the words of which one must stand here. */
type Part = Hole | string[];

interface Match {
  readonly to: number;
  readonly marks: readonly number[];
  readonly holes: Readonly<Record<string, Span & { readonly converted?: string | undefined }>>;
}

/** Between these, a value needs no brackets of its own. */
const OPENS_VALUE = /(^|[(,[]|\b(select|distinct|where|having|by|on|when|then|else|and|or))\s*$/i;
const CLOSES_VALUE = /^\s*($|[),\]]|(as|from|where|group|order|having|limit|when|then|else|end|and|or|asc|desc)\b)/i;

/** One habit, ready to be looked for. */
export class Pattern {
  private readonly variants: readonly Part[][];

  constructor(
    private readonly habit: Habit,
    private readonly kind: Finding['kind'],
  ) {
    this.variants = withAndWithoutOptions(habit[0]).map(parseParts);
  }

  /** The habit, if its first word is at `anchor`. A hole before that word takes as much as it can. */
  findAt(code: Code, anchor: number): Finding | undefined {
    for (const parts of this.variants) {
      const [first, second] = parts;
      const words = Array.isArray(first) ? first : second;
      if (!Array.isArray(words) || !words.includes(code.word(anchor))) continue;
      const from = first && !Array.isArray(first) ? startOfHole(code, first, anchor) : anchor;
      const match = from === undefined ? undefined : matchParts(code, parts, from);
      if (from !== undefined && match?.marks[0] === anchor) return this.finding(code, from, anchor, match);
    }
    return undefined;
  }

  private finding(code: Code, from: number, anchor: number, { to, marks, holes }: Match): Finding {
    const [, template, remarks] = this.habit;
    // A form that ends with an alias or with OVER is no whole value, and cannot stand in brackets.
    const isValue = this.kind !== 'syntax' && !/ AS \S+(?<!\))$| OVER$/.test(template);
    const form: Finding['form'] = (rewrite) => {
      if (template === '') return undefined;
      const filled = template.replace(/\{(\w+)\}/g, (whole, name: string, offset: number) => {
        const hole = holes[name];
        if (!hole) return whole;
        const after = template.slice(offset + whole.length);
        return hole.converted ?? bracketed(rewrite(hole), template.slice(0, offset), after);
      });
      const textAt = (index: number): string => code.tokens[index]?.text ?? '';
      return isValue ? bracketed(filled, textAt(from - 1), textAt(to)) : filled;
    };
    return { ...remarks, kind: this.kind, from, to, anchor, marks, form };
  }
}

/** A value with an operator in it, such as `a + 1`, gets brackets if the text around it could bind more tightly. */
function bracketed(value: string, before: string, after: string): string {
  if (OPENS_VALUE.test(before) && CLOSES_VALUE.test(after)) return value;
  const code = new Code({ text: value, start: 0 });
  const isOneValue = code.afterOperand(0) === code.tokens.length;
  const isList = code.split({ from: 0, to: code.tokens.length }).length > 1;
  const isDistinct = code.word(0) === 'distinct';
  return isOneValue || isList || isDistinct ? value : `(${value})`;
}

function withAndWithoutOptions(pattern: string): string[] {
  const option = /\[([^\]]*)\]/;
  if (!option.test(pattern)) return [pattern];
  return ['$1', ''].flatMap((replacement) => withAndWithoutOptions(pattern.replace(option, replacement)));
}

function parseParts(pattern: string): Part[] {
  return [...pattern.matchAll(/\{(\w+)(?::(\w+))?\}|[\w|]+|[<=>&]+|\S/g)].map(([text, name, kindName = 'argument']) => {
    if (name === undefined) return text.toLowerCase().split('|');
    const kind = HOLE_KINDS[kindName];
    if (!kind) throw new Error(`The pattern ${pattern} has an unknown kind of hole.`);
    return { name, kind };
  });
}

function startOfHole(code: Code, { kind }: Hole, end: number): number | undefined {
  // A minus at the start may be a subtraction, so it is left outside.
  for (let from = 0; from < end; from++)
    if (code.word(from) !== '-' && kind.ends(code, from).includes(end)) return from;
  return undefined;
}

function matchParts(code: Code, [part, ...rest]: readonly Part[], from: number): Match | undefined {
  if (!part) return { to: from, marks: [], holes: {} };
  if (Array.isArray(part)) {
    const match = part.includes(code.word(from)) ? matchParts(code, rest, from + 1) : undefined;
    return match && { ...match, marks: [from, ...match.marks] };
  }
  for (const to of part.kind.ends(code, from)) {
    const match = matchParts(code, rest, to);
    const converted = match && part.kind.convert?.(code, { from, to });
    if (!match || (part.kind.convert && converted === undefined)) continue;
    return { ...match, holes: { ...match.holes, [part.name]: { from, to, converted } } };
  }
  return undefined;
}
