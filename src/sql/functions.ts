import type { Database } from '../store/database.js';
import { fold } from './text.js';
import { calledNames, isWord, type Token, tokenize } from './tokens.js';

/** What the planner must know of a function. A macro has the traits of all that it calls. */
export interface Traits {
  readonly aggregates: boolean;
  /** It gives several rows for one. */
  readonly unnests: boolean;
  /** It may give another value on the same row, like now() or random(). */
  readonly volatile: boolean;
  /** It is a macro whose body has OVER or COLLATE, which the planner would have to see. */
  readonly opaque: boolean;
}

const PLAIN: Traits = { aggregates: false, unnests: false, volatile: false, opaque: false };

/** These read the clock without parentheses, or are not marked in DuckDB's own list. */
const CLOCK_WORDS = ['current_timestamp', 'current_date', 'current_time', 'localtime', 'localtimestamp'];
const CLOCK_FUNCTIONS = ['current_localtime', 'current_localtimestamp'];

/** DuckDB's functions and the project's macros, by name. */
export class Functions {
  private constructor(
    private readonly builtIn: ReadonlyMap<string, Traits>,
    private readonly macroBodies: ReadonlyMap<string, string>,
    private readonly lambdaTakers: ReadonlySet<string>,
    private readonly own: ReadonlySet<string>,
  ) {}

  /** `macros` gives the project's own, each as the text after its name. */
  static async load(
    db: Database,
    macros: ReadonlyMap<string, string>,
    ownFunctions: readonly string[],
  ): Promise<Functions> {
    const rows = await db.rows<[string, boolean, boolean, boolean, string | null]>(`
      SELECT lower(function_name), bool_or(function_type = 'aggregate'),
        bool_or(stability <> 'CONSISTENT' AND function_name <> 'error'), bool_or('LAMBDA' IN parameter_types),
        string_agg(macro_definition, ' ') FILTER (function_type = 'macro')
      FROM duckdb_functions() WHERE internal GROUP BY ALL`);
    const builtIn = new Map<string, Traits>();
    const bodies = new Map<string, string>();
    for (const [name, aggregates, volatile, , body] of rows) {
      const unnests = name === 'unnest';
      builtIn.set(name, { ...PLAIN, aggregates, unnests, volatile: volatile || CLOCK_FUNCTIONS.includes(name) });
      if (body !== null) bodies.set(name, body);
    }
    builtIn.set('unlist', { ...PLAIN, unnests: true });
    const lambdaTakers = new Set(rows.filter((row) => row[3]).map(([name]) => name));
    return new Functions(
      builtIn,
      new Map([...bodies, ...macros]),
      lambdaTakers,
      new Set([...macros.keys(), ...ownFunctions]),
    );
  }

  get names(): string[] {
    return [...this.builtIn.keys(), ...this.macroBodies.keys()];
  }

  /** `x -> …` is a lambda in these, and JSON's arrow anywhere else. */
  takesLambda(name: string): boolean {
    return this.lambdaTakers.has(fold(name));
  }

  /** Whether a name is one of the project's own macros or JavaScript functions. */
  isOwn(name: string): boolean {
    return this.own.has(fold(name));
  }

  /** `callers` are the macros that are being expanded, which keeps a macro that calls its own name from looping. */
  traitsOf(name: string, callers: readonly string[] = []): Traits {
    const key = fold(name);
    const body = callers.includes(key) ? undefined : this.macroBodies.get(key);
    if (body === undefined) return this.builtIn.get(key) ?? PLAIN;
    const tokens = tokenize(body);
    const called = [...calledNames(tokens)].map((callee) => this.traitsOf(callee, [...callers, key]));
    // What happens inside a subquery does not change the number of rows outside it.
    const outer = [...calledNames(outsideSubqueries(tokens))].map((callee) => this.traitsOf(callee, [...callers, key]));
    return {
      aggregates: outer.some((traits) => traits.aggregates),
      unnests: outer.some((traits) => traits.unnests),
      volatile: called.some((traits) => traits.volatile) || tokens.some((token) => isWord(token, ...CLOCK_WORDS)),
      opaque: called.some((traits) => traits.opaque) || tokens.some((token) => isWord(token, 'over', 'collate')),
    };
  }
}

export function readsClock(bareName: string): boolean {
  return CLOCK_WORDS.includes(fold(bareName));
}

function outsideSubqueries(tokens: readonly Token[]): Token[] {
  let depth = 0;
  return tokens.filter((token, index) => {
    if (token.text === '(' && (depth > 0 || isWord(tokens[index + 1], 'select', 'with', 'from'))) depth++;
    else if (token.text === ')' && depth > 0) depth--;
    return depth === 0;
  });
}
