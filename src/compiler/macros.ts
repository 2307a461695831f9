import { FreshetError, usageError } from '../errors.js';
import type { Expression } from '../sql/syntax.js';
import { type Column, fold, identifier, NO_TYPE, SqlError } from '../sql/text.js';
import { calledNames, isWord, type Token, tokenize } from '../sql/tokens.js';
import { bareName } from '../sql/walk.js';
import { WINDOW_FUNCTIONS } from '../sql/window-macros.js';
import type { Database } from '../store/database.js';
import { explainMistake } from './explain-mistake.js';
import { type Origin, placeOfError, placeOfName } from './sql-problems.js';

/** The functions whose first argument names a table. */
const TABLE_TAKING_FUNCTIONS = ['query_table', ...WINDOW_FUNCTIONS];

export interface Macro extends Origin {
  /** In lower case. */
  readonly name: string;
  /** The text after the name: the parameters, AS, and the expression or query. */
  readonly body: string;
}

/** The macro that a statement defines, if it is a CREATE MACRO. */
export function asMacro(origin: Origin): Macro | undefined {
  const { tokens, text, start } = origin.statement;
  const index = tokens.findIndex((token) => !isWord(token, 'create', 'or', 'replace', 'temp', 'temporary'));
  if (!isWord(tokens[0], 'create') || !isWord(tokens[index], 'macro', 'function')) return undefined;
  const hasIfNotExists = isWord(tokens[index + 1], 'if') && isWord(tokens[index + 2], 'not');
  const name = tokens[index + (hasIfNotExists ? 4 : 1)];
  return name && { ...origin, name: name.name, body: text.slice(name.start + name.text.length - start) };
}

/**
 * The macros that the project's query files define. They last only as long as the connection, so they are defined again
 * at each start.
 */
export class Macros {
  private readonly byName = new Map<string, Macro>();

  /** `isRelation` knows the names of the sources and queries. */
  constructor(
    private readonly db: Database,
    readonly all: readonly Macro[],
    private readonly isRelation: (name: string) => boolean,
  ) {
    for (const macro of all) {
      const earlier = this.byName.get(macro.name);
      const place = placeOfName(macro, macro.name);
      if (earlier && wording(earlier) !== wording(macro)) {
        throw usageError(
          `The macro ${macro.name} is also defined in ${earlier.file.file}.`,
          'Macros are shared by all queries: keep one.',
          place,
        );
      }
      if (WINDOW_FUNCTIONS.some((name) => name === macro.name) || macro.name.startsWith('freshet_')) {
        throw usageError(`${macro.name} is a function of Freshet’s own.`, 'Give the macro another name.', place);
      }
      this.byName.set(macro.name, macro);
    }
  }

  /** Each CREATE MACRO statement, as it was written. */
  get statements(): string[] {
    return this.all.map(({ statement }) => statement.text);
  }

  get bodies(): Map<string, string> {
    return new Map(this.all.map(({ name, body }) => [name, body]));
  }

  /**
   * The macros among `names`, and all that those call in turn. Each comes after the macros that it calls, which is the
   * order in which they can be defined.
   */
  calledBy(names: Iterable<string>, found = new Set<Macro>(), callers: readonly Macro[] = []): Macro[] {
    for (const macro of [...names].flatMap((name) => this.byName.get(fold(name)) ?? [])) {
      if (callers.includes(macro)) {
        throw usageError(
          `The macro ${macro.name} calls itself.`,
          'Macros cannot be recursive.',
          placeOfName(macro, macro.name),
        );
      }
      if (!found.has(macro)) this.calledBy(calledNames(tokenize(macro.body)), found, [...callers, macro]);
      found.add(macro);
    }
    return [...found];
  }

  /** The sources and queries that are read by the macros called in `expressions`. */
  readThrough(expressions: readonly Expression[]): string[] {
    const names = expressions.flatMap((node) => {
      const macros = node.class === 'FUNCTION' ? this.calledBy([node.function_name]) : [];
      const takesTables = macros.some(({ body }) =>
        tokenize(body).some((token) => isWord(token, ...TABLE_TAKING_FUNCTIONS)),
      );
      const given = takesTables && node.class === 'FUNCTION' ? node.children.map(nameIn) : [];
      return [...macros.flatMap(tablesIn), ...given];
    });
    return [...new Set(names.map(fold))].filter(this.isRelation);
  }

  /** The macros that can be defined before any source has columns. */
  get selfContained(): Macro[] {
    const reads = (macro: Macro): boolean => tablesIn(macro).some(this.isRelation);
    return this.calledBy(this.byName.keys()).filter(({ name }) => !this.calledBy([name]).some(reads));
  }

  /**
   * Creates macros in DuckDB, which checks their tables and columns at once. So each source or query that they read
   * first gets a stand-in: a view that has its columns, and that raises an error if it is ever really read.
   */
  async define(macros: readonly Macro[], standIns: Iterable<readonly [string, readonly Column[]]> = []): Promise<void> {
    const columns: string[] = [];
    for (const [name, own] of standIns) {
      const unreadable = `error('a macro reads a table in a way that cannot be followed')`;
      const values = own.map(
        (it) => `${it.type === NO_TYPE ? 'NULL' : `${unreadable}::${it.type}`} AS ${identifier(it.name)}`,
      );
      await this.db.run(
        `CREATE OR REPLACE TEMP VIEW ${identifier(name)} AS SELECT ${values.join(', ')} WHERE ${unreadable}`,
      );
      columns.push(...own.map((column) => column.name));
    }
    for (const macro of macros) {
      const sql = `CREATE OR REPLACE TEMP MACRO ${identifier(macro.name)}${macro.body}`;
      try {
        await this.db.run(sql);
      } catch (error) {
        if (!(error instanceof SqlError) || error.isMachineFailure) throw error;
        const known = { columns, functions: [...this.byName.keys()] };
        const problem = await explainMistake(macro, error, placeOfError(macro, error, sql), known);
        throw new FreshetError('usage', problem, { cause: error });
      }
    }
  }
}

/** A macro's text without its comments and layout, for telling whether two definitions are the same. */
export function wording({ name, body }: Macro): string {
  return [name, ...tokenize(body).map(({ text }) => text)].join(' ');
}

function nameIn(node: Expression): string {
  return bareName(node) ?? (node.class === 'CONSTANT' ? `${node.value.value}` : '');
}

/**
 * The names in a macro's body that may be tables: those after FROM or JOIN, after a comma in a FROM clause, or given to
 * a function that takes a table. The macro's own parameters are left out.
 */
function tablesIn({ body }: Macro): string[] {
  const tokens = tokenize(body);
  const asIndex = tokens.findIndex((token) => isWord(token, 'as'));
  const parameters = tokens.slice(0, asIndex).map(({ name }) => name);
  let inFrom = false;
  return tokens.flatMap((token: Token, index) => {
    const before = tokens[index - 1];
    if (isWord(token, 'from', 'select', 'where', 'group', 'order')) inFrom = token.name === 'from';
    const isArgument = before?.text === '(' && isWord(tokens[index - 2], ...TABLE_TAKING_FUNCTIONS);
    if (isArgument && token.kind === 'string') return [fold(token.text.slice(1, -1))];
    const followsFromOrJoin = isWord(before, 'from', 'join');
    const isTable = isArgument || followsFromOrJoin || (inFrom && before?.text === ',');
    if (!isTable || !token.name) return [];
    if (!parameters.includes(token.name)) return [token.name];
    // DuckDB does not substitute a parameter for a table's name, so this is a table even if a parameter is called the
    // same. Before a closing bracket it is taken for the parameter, as in `extract(hour FROM t)`.
    return followsFromOrJoin && tokens[index + 1]?.text !== ')' ? [token.name] : [];
  });
}
