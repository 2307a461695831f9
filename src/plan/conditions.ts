import { cast, operator, TRUE, textConstant } from '../sql/build.js';
import type { Expression } from '../sql/syntax.js';
import { type Column, fold } from '../sql/text.js';
import { bareName, conjuncts, expressionsIn, mapChildren, signature, substitute } from '../sql/walk.js';
import type { Context } from './context.js';
import { isTrue } from './cross-joins.js';
import { columnsIn } from './projection.js';

// What the planner can tell about a condition over plan columns. A "term" is one part of `a AND b AND …`.

const LIKE = ['~~', '!~~', '~~*', '!~~*'];
/** Functions that give a value for any argument, and NULL for NULL. */
const TOTAL_FUNCTIONS = [...LIKE, 'lower', 'upper', 'length', 'starts_with', 'ends_with', 'year', 'month', 'day'];
const ARITHMETIC = ['+', '-', '*', '/', '//', '%', 'abs', 'round'];
const TOTAL_OPERATORS = [
  'OPERATOR_NOT',
  'OPERATOR_IS_NULL',
  'OPERATOR_IS_NOT_NULL',
  'OPERATOR_COALESCE',
  'OPERATOR_TRY',
  'COMPARE_IN',
  'COMPARE_NOT_IN',
  'STRUCT_EXTRACT',
];

/** The terms of a condition that a step holds as SQL. */
export async function parseTerms(sql: string | undefined, context: Context): Promise<Expression[]> {
  if (sql === undefined || sql === 'true') return [];
  const query = await context.parser.parse(`SELECT 1 WHERE ${sql}`);
  const terms = query.type === 'SELECT_NODE' ? conjuncts(query.where_clause) : [];
  return distinctTerms(terms.filter((term) => !isTrue(term)).flatMap(factored));
}

export function distinctTerms(terms: readonly Expression[]): Expression[] {
  return [...new Map(terms.map((term) => [meaningOf(term), term])).values()];
}

/** Whether a term reads at least one of `columns`, and no other. */
export function readsOnly(term: Expression, columns: readonly Pick<Column, 'name'>[]): boolean {
  const read = [...columnsIn(term)];
  return read.length > 0 && read.every((name) => columns.some((column) => column.name === name));
}

/**
 * Whether an expression may be evaluated on rows that the query would never have shown to it. `v > 3` may, but
 * `text::INTEGER > 3` could then raise an error.
 */
export function isSafe(node: Expression, context: Context): boolean {
  if (node.class === 'SUBQUERY') return false;
  if (node.class === 'COLUMN_REF' || node.type === 'OPERATOR_TRY') return true;
  if (columnsIn(node).size === 0) return canBeTried(node, context);
  const isTotal =
    ['COMPARISON', 'CONJUNCTION', 'BETWEEN', 'CASE'].includes(node.class) ||
    TOTAL_OPERATORS.includes(node.type) ||
    callsOneOf(node, TOTAL_FUNCTIONS, context);
  return isTotal && childrenOf(node).every((child) => isSafe(child, context));
}

/** Whether an expression may stand inside TRY, and be evaluated twice. */
export function canBeTried(term: Expression, context: Context): boolean {
  return expressionsIn(term).every((node) => {
    if (node.class !== 'FUNCTION') return node.class !== 'SUBQUERY';
    return fold(node.function_name) !== 'error' && !context.catalog.functions.isOwn(node.function_name);
  });
}

/** A safe term that drops the rows which `term` drops, and keeps those on which it raises an error. */
export function unlessItFails(term: Expression): Expression {
  const holds = operator('OPERATOR_COALESCE', cast(term, 'BOOLEAN'), cast(textConstant('f'), 'BOOLEAN'));
  return operator('OPERATOR_COALESCE', operator('OPERATOR_TRY', holds), TRUE);
}

/** Whether a term drops every row in which all of `columns` are NULL, as they are in a row without a match. */
export function rejectsNulls(term: Expression, columns: readonly Column[], context: Context): boolean {
  const isNull = (node: Expression | undefined): boolean => {
    if (!node) return false;
    if (node.class === 'COLUMN_REF') return readsOnly(node, columns);
    if (['COMPARE_IN', 'COMPARE_NOT_IN'].includes(node.type)) return isNull(childrenOf(node)[0]);
    const passesNullOn =
      (node.class === 'COMPARISON' && !node.type.includes('DISTINCT')) ||
      ['OPERATOR_CAST', 'OPERATOR_NOT', 'STRUCT_EXTRACT'].includes(node.type) ||
      callsOneOf(node, [...TOTAL_FUNCTIONS, ...ARITHMETIC], context);
    return passesNullOn && childrenOf(node).some(isNull);
  };
  const rejects = (node: Expression): boolean => {
    if (node.type === 'CONJUNCTION_AND') return childrenOf(node).some(rejects);
    if (node.type === 'CONJUNCTION_OR') return childrenOf(node).every(rejects);
    if (['OPERATOR_IS_NOT_NULL', 'COMPARE_BETWEEN'].includes(node.type)) return childrenOf(node).some(isNull);
    return isNull(node);
  };
  return rejects(term);
}

/**
 * A safe filter on `columns` alone that follows from a term, if there is one. From `(a.x = 1 AND b.y = 2) OR (a.x = 3
 * AND b.y = 4)` follows `a.x = 1 OR a.x = 3`.
 */
export function impliedFilter(term: Expression, columns: readonly Column[], context: Context): Expression | undefined {
  if (readsOnly(term, columns) && isSafe(term, context)) return term;
  if (term.class !== 'CONJUNCTION') return undefined;
  const parts = term.children.flatMap((child) => impliedFilter(child, columns, context) ?? []);
  const needed = term.type === 'CONJUNCTION_OR' ? term.children.length : 1;
  return parts.length >= needed ? conjunction(term.type, parts) : undefined;
}

/**
 * The filters that follow from `filters` through the equalities among `keys`: from `a.k = b.k` and `a.k > 5` follows
 * `b.k > 5`. Only plain comparisons are carried over, and only between columns of one type, since those cannot tell
 * equal values apart.
 */
export function transitiveFilters(
  filters: readonly Expression[],
  keys: readonly Expression[],
  columns: readonly Column[],
): Expression[] {
  const typeOf = (name: string): string | undefined => columns.find((column) => column.name === name)?.type;
  const equals = new Map<string, ReadonlySet<string>>();
  for (const key of keys) {
    const [a, b] = key.type === 'COMPARE_EQUAL' ? childrenOf(key).map(bareName) : [];
    if (a === undefined || b === undefined || typeOf(a) !== typeOf(b)) continue;
    const merged = new Set([a, b, ...(equals.get(a) ?? []), ...(equals.get(b) ?? [])]);
    for (const name of merged) equals.set(name, merged);
  }
  return filters.flatMap((filter) => {
    const [only, other] = childrenOf(filter).filter((child) => columnsIn(child).size > 0);
    const name = bareName(only);
    if (name === undefined || other || !filter.type.startsWith('COMPARE_')) return [];
    const others = [...(equals.get(name) ?? [])].filter((it) => it !== name);
    return others.map((it) => withColumnsRenamed(filter, new Map([[name, it]])));
  });
}

export function withColumnsRenamed(term: Expression, names: ReadonlyMap<string, string>): Expression {
  return substitute(term, (node) => {
    const name = names.get(bareName(node) ?? '');
    return name !== undefined && node.class === 'COLUMN_REF' ? { ...node, column_names: [name] } : undefined;
  });
}

/** Takes the terms that all branches of an OR share out of it: `(k AND x) OR (k AND y)` gives `k` and `x OR y`. */
export function factored(term: Expression): Expression[] {
  if (term.type !== 'CONJUNCTION_OR') return [term];
  const branches = childrenOf(term).map((branch) => conjuncts(branch).flatMap(factored));
  const isShared = (part: Expression): boolean =>
    branches.every((branch) => branch.some((it) => meaningOf(it) === meaningOf(part)));
  const shared = branches[0]?.filter(isShared) ?? [];
  if (shared.length === 0) return [term];
  const rests = branches.map((branch) => branch.filter((part) => !isShared(part)));
  if (rests.some((rest) => rest.length === 0)) return shared;
  const alternatives = rests.map((rest) => conjunction('CONJUNCTION_AND', rest));
  return [...shared, conjunction('CONJUNCTION_OR', alternatives)];
}

/** Like `signature`, but the same for `a = b` and `b = a`. */
function meaningOf(term: Expression): string {
  return term.type === 'COMPARE_EQUAL' ? childrenOf(term).map(signature).sort().join('=') : signature(term);
}

function conjunction(type: string, children: readonly Expression[]): Expression {
  const [first, second] = children;
  return first && !second ? first : { class: 'CONJUNCTION', type, alias: '', children };
}

function callsOneOf(node: Expression, names: readonly string[], context: Context): boolean {
  if (node.class !== 'FUNCTION') return false;
  return names.includes(fold(node.function_name)) && !context.catalog.functions.isOwn(node.function_name);
}

export function childrenOf(node: Expression): Expression[] {
  const children: Expression[] = [];
  mapChildren(node, (child) => {
    children.push(child);
    return child;
  });
  return children;
}
