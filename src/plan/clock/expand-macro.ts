import type { Call, Expression, Query } from '../../sql/syntax.js';
import { fold, SqlError } from '../../sql/text.js';
import { isWord, tokenize } from '../../sql/tokens.js';
import { bareName, everythingIn, rewriteChildren } from '../../sql/walk.js';
import type { Context } from '../context.js';

// These write out a call of one of the project's macros. They give undefined wherever that could change its meaning, and
// for a macro that has overloads or typed parameters.

export async function expandMacro(call: Call, context: Context): Promise<Expression | undefined> {
  const query = await expand(call, 'scalar', context);
  if (query?.type !== 'SELECT_NODE' || query.select_list.length !== 1) return undefined;
  return query.select_list[0];
}

export function expandTableMacro(call: Call, context: Context): Promise<Query | undefined> {
  return expand(call, 'table', context);
}

async function expand(call: Call, kind: 'scalar' | 'table', context: Context): Promise<Query | undefined> {
  const text = context.catalog.functions.bodyOf(call.function_name);
  if (text === undefined || call.schema || call.filter || call.distinct) return undefined;
  const tokens = tokenize(text);
  const as = tokens.findIndex((token, index) => isWord(token, 'as') && tokens[index - 1]?.text === ')');
  if (isWord(tokens[as + 1], 'table') !== (kind === 'table')) return undefined;
  const head = await tryParse(`SELECT f${text.slice(0, tokens[as]?.start)}`, context);
  const bodySql = kind === 'table' ? text.slice(tokens[as + 2]?.start) : `SELECT ${text.slice(tokens[as + 1]?.start)}`;
  const body = await tryParse(bodySql, context);
  const [declaration] = head?.type === 'SELECT_NODE' ? head.select_list : [];
  if (!body || declaration?.class !== 'FUNCTION') return undefined;

  const values = argumentsOf(call, declaration);
  // Inside a lambda or a subquery, a name in an argument could come to mean something else.
  const isUnclear = (node: Expression): boolean =>
    node.class === 'LAMBDA' ||
    (node.class === 'SUBQUERY' && kind === 'scalar') ||
    (node.class === 'COLUMN_REF' && node.column_names.length > 1 && values.has(fold(node.column_names[0] ?? '')));
  if (everythingIn(body).expressions.some(isUnclear)) return undefined;
  const expression = (node: Expression): Expression => {
    const value = values.get(fold(bareName(node) ?? ''));
    return value ? { ...value, alias: node.alias } : rewriteChildren(node, { expression });
  };
  return rewriteChildren(body, { expression });
}

/** The value of each parameter: the argument that names it, or the one in its place, or else its default. */
function argumentsOf(call: Call, declaration: Call): Map<string, Expression> {
  const positional = call.children.filter(({ alias }) => !alias);
  return new Map(
    declaration.children.map((parameter, index) => {
      const name = fold(parameter.alias || (bareName(parameter) ?? ''));
      return [name, call.children.find(({ alias }) => fold(alias) === name) ?? positional[index] ?? parameter];
    }),
  );
}

async function tryParse(sql: string, context: Context): Promise<Query | undefined> {
  try {
    return await context.parser.parse(sql);
  } catch (error) {
    if (error instanceof SqlError && !error.isMachineFailure) return undefined;
    throw error;
  }
}
