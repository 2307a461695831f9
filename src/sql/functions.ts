import type { Database } from '../store/database.js';
import { CLOCK_FUNCTIONS, CLOCK_WORDS, clockDefinitionOf, NOW } from './clock.js';
import type { Expression } from './syntax.js';
import { fold } from './text.js';
import { calledNames, isWord, type Token, tokenize } from './tokens.js';

/** What the planner must know of a function. A macro has the traits of all that it calls. */
export interface Traits {
  readonly aggregates: boolean;
  /** It gives several rows for one. */
  readonly unnests: boolean;
  /** It may give another value on the same row, like now() or random(). */
  readonly volatile: boolean;
  /** It is volatile because it reads the clock. */
  readonly readsClock: boolean;
  /** It is volatile for another reason, so that even at the same instant its value cannot be had again. */
  readonly isRandom: boolean;
  /** It is a macro whose body has OVER or COLLATE, which the planner would have to see. */
  readonly opaque: boolean;
}

const PLAIN: Traits = {
  aggregates: false,
  unnests: false,
  volatile: false,
  readsClock: false,
  isRandom: false,
  opaque: false,
};

type FunctionRow = [name: string, aggregates: boolean, volatile: boolean, takesLambda: boolean, body: string | null];

/** Listing the functions takes about a fifth of the time to open a project, which a watcher does after each edit. */
let builtInFunctions: FunctionRow[] | undefined;

async function listBuiltInFunctions(db: Database): Promise<FunctionRow[]> {
  builtInFunctions ??= await listFunctions(db);
  return builtInFunctions;
}

function listFunctions(db: Database): Promise<FunctionRow[]> {
  return db.rows<FunctionRow>(`
    SELECT lower(function_name), bool_or(function_type = 'aggregate'),
      bool_or(stability <> 'CONSISTENT' AND function_name <> 'error'), bool_or('LAMBDA' IN parameter_types),
      string_agg(macro_definition, ' ') FILTER (function_type = 'macro')
    FROM duckdb_functions() WHERE internal GROUP BY ALL`);
}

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
    // JavaScript functions are listed among DuckDB's own, so a list that has some is of no use to the next project.
    const rows = ownFunctions.length > 0 ? await listFunctions(db) : await listBuiltInFunctions(db);
    const builtIn = new Map<string, Traits>();
    const bodies = new Map<string, string>();
    for (const [name, aggregates, volatile, , body] of rows) {
      const unnests = name === 'unnest';
      // DuckDB's own list does not mark all that read the clock.
      const readsClock = CLOCK_FUNCTIONS.includes(name);
      const isRandom = volatile && !readsClock;
      builtIn.set(name, { ...PLAIN, aggregates, unnests, volatile: isRandom || readsClock, readsClock, isRandom });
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

  /** The text after the name of one of the project's macros. */
  bodyOf(name: string): string | undefined {
    return this.isOwn(name) ? this.macroBodies.get(fold(name)) : undefined;
  }

  /** Whether a node reads the clock, itself or in the body of its macro. Its arguments do not count. */
  readsClock(node: Expression): boolean {
    if (node.class !== 'FUNCTION') return clockDefinitionOf(node) !== undefined;
    const isBuiltInClock = !this.isOwn(node.function_name) && clockDefinitionOf(node) !== undefined;
    return isBuiltInClock || this.traitsOf(node.function_name).readsClock;
  }

  /** Whether SQL may read the clock. A word such as `localtime` does not if it is among the `columns`. */
  isClockIn(sql: string, columns: readonly string[]): boolean {
    const tokens = tokenize(sql);
    const words = CLOCK_WORDS.filter((word) => !columns.map(fold).includes(word));
    const isClock = (name: string): boolean => name === NOW || name === 'age' || this.traitsOf(name).readsClock;
    return tokens.some(({ name }) => words.includes(name)) || [...calledNames(tokens)].some(isClock);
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
    const readsClock =
      called.some((traits) => traits.readsClock) || tokens.some((token) => isWord(token, ...CLOCK_WORDS));
    const isRandom = called.some((traits) => traits.isRandom);
    return {
      aggregates: outer.some((traits) => traits.aggregates),
      unnests: outer.some((traits) => traits.unnests),
      volatile: readsClock || isRandom,
      readsClock,
      isRandom,
      opaque: called.some((traits) => traits.opaque) || tokens.some((token) => isWord(token, 'over', 'collate')),
    };
  }
}

function outsideSubqueries(tokens: readonly Token[]): Token[] {
  let depth = 0;
  return tokens.filter((token, index) => {
    if (token.text === '(' && (depth > 0 || isWord(tokens[index + 1], 'select', 'with', 'from'))) depth++;
    else if (token.text === ')' && depth > 0) depth--;
    return depth === 0;
  });
}
