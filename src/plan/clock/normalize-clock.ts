import { subqueryTable } from '../../sql/build.js';
import { clockDefinitionOf } from '../../sql/clock.js';
import { freeRelations } from '../../sql/relations.js';
import type { Call, Expression, Query, TableRef } from '../../sql/syntax.js';
import { fold } from '../../sql/text.js';
import { bareName, conjuncts, everythingIn, rewriteChildren, substitute } from '../../sql/walk.js';
import type { Context } from '../context.js';
import { callsClock, dependsOnlyOnClock } from './clock-calls.js';
import { expandMacro, expandTableMacro } from './expand-macro.js';

/**
 * Rewrites all the ways to read the clock as calls of NOW, and writes out the macros that hide one. The planner takes NOW
 * for a constant, so it plans the query like any other. Gives undefined if the query does not read the clock.
 */
export async function normalizeClock(query: Query, context: Context): Promise<Query | undefined> {
  const { expressions } = everythingIn(query);
  if (!expressions.some((node) => context.catalog.functions.readsClock(node))) return undefined;
  const columns = freeRelations(query).flatMap((name) => context.catalog.columnsOf(name) ?? []);
  const taken = new Set([...columns.map(({ name }) => name), ...expressions.map(({ alias }) => alias)].map(fold));
  return new Normalizer(taken, context).within(query);
}

class Normalizer {
  /** `taken` are the names of columns. A column named `localtime` hides the clock of that name. */
  constructor(
    private readonly taken: ReadonlySet<string>,
    private readonly context: Context,
  ) {}

  /** Rewrites all that is nested in a node. */
  async within<T extends object>(node: T): Promise<T> {
    const expressions = new Map<Expression, Expression>();
    const tables = new Map<TableRef, TableRef>();
    rewriteChildren(node, {
      expression: (it) => expressions.set(it, it) && it,
      table: (it) => tables.set(it, it) && it,
    });
    for (const it of expressions.keys()) expressions.set(it, { ...(await this.expression(it)), alias: it.alias });
    for (const it of tables.keys()) tables.set(it, await this.table(it));
    return rewriteChildren(node, {
      expression: (it) => expressions.get(it) ?? it,
      table: (it) => tables.get(it) ?? it,
    });
  }

  private async expression(written: Expression): Promise<Expression> {
    const node = await this.within(written);
    if (node.class === 'SUBQUERY' && node.subquery_type === 'SCALAR') return onlyValueOf(node.subquery.node) ?? node;
    if (node.class === 'FUNCTION' && this.context.catalog.functions.isOwn(node.function_name)) {
      const body = this.involvesClock(node) ? await expandMacro(node, this.context) : undefined;
      return body ? this.expression(body) : node;
    }
    const sql = this.taken.has(fold(bareName(node) ?? '#')) ? undefined : clockDefinitionOf(node);
    if (sql === undefined) return node;
    const parsed = await this.context.parser.parse(`SELECT ${sql}`);
    const [definition = node] = parsed.type === 'SELECT_NODE' ? parsed.select_list : [];
    const [argument] = node.class === 'FUNCTION' ? node.children : [];
    return substitute(definition, (it) => (bareName(it) === 'x' ? argument : undefined));
  }

  private async table(written: TableRef): Promise<TableRef> {
    const table = await this.within(written);
    if (table.type !== 'TABLE_FUNCTION' || !this.involvesClock(table.function)) return table;
    const query = await expandTableMacro(table.function, this.context);
    if (!query) return table;
    const subquery = subqueryTable(await this.within(query), table.alias || table.function.function_name);
    return { ...subquery, sample: table.sample, column_name_alias: table.column_name_alias ?? [] };
  }

  private involvesClock(call: Call): boolean {
    return this.context.catalog.functions.readsClock(call) || callsClock(call);
  }
}

/** The expression in a subquery like `(SELECT now() - INTERVAL 1 HOUR)`. */
function onlyValueOf(query: Query): Expression | undefined {
  if (query.type !== 'SELECT_NODE' || query.from_table.type !== 'EMPTY' || query.modifiers.length > 0) return undefined;
  const [item] = query.select_list;
  const isFiltered = [query.where_clause, query.having, query.qualify].flatMap(conjuncts).length > 0;
  return item && !isFiltered && dependsOnlyOnClock(item) && item.class !== 'WINDOW' ? item : undefined;
}
