import { cast } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import { bareName, expressionsIn, substitute } from '../../sql/walk.js';
import { EXACT_NUMBER } from '../aggregates.js';
import { isAggregate } from '../bind-select.js';
import type { Context } from '../context.js';
import { describeOver } from '../describe.js';
import { columnsIn } from '../projection.js';
import type { Step } from '../steps.js';

const HARMLESS_FUNCTIONS = ['+', '-', '*', '/', '~~', '!~~', 'abs', 'round', 'lower', 'upper'];

/** Parses an expression such as `coalesce(n, 0)`, and puts each of `parts` in the place of its name. */
export async function fromTemplate(
  sql: string,
  parts: Readonly<Record<string, Expression | undefined>>,
  context: Context,
): Promise<Expression> {
  const [template] = expressionsIn(await context.parser.parse(`SELECT ${sql}`).then(Object.values));
  if (!template) throw new Error(`"${sql}" is not an expression.`);
  return substitute(template, (node) => parts[bareName(node) ?? '']);
}

export function hasSubquery(...nodes: unknown[]): boolean {
  return expressionsIn(nodes).some((node) => node.class === 'SUBQUERY');
}

export async function typeOf(expression: Expression, rows: Step, context: Context): Promise<string> {
  const [column] = await describeOver(rows, await context.parser.printExpressions([expression]), context);
  return column?.type ?? '';
}

/** Whether a bad value could make an expression raise an error, as text that is cast to a number can. */
export function mayFail(expressions: readonly Expression[], context: Context): boolean {
  return expressionsIn(expressions).some((node) => {
    if (columnsIn(node).size === 0) return false;
    if (node.class === 'CAST') return true;
    return node.class === 'FUNCTION' && !isAggregate(node, context) && !HARMLESS_FUNCTIONS.includes(node.function_name);
  });
}

/**
 * The form of `key` in which it can be grouped and sorted for a comparison with a value of `otherType`. It is undefined
 * where two different keys could equal one value, as the texts '1' and '01' both equal the number 1.
 */
export function comparableKey(key: Expression, type: string, otherType: string): Expression | undefined {
  const isExact = (it: string): boolean => EXACT_NUMBER.test(it) && it !== 'BOOLEAN';
  const isNumber = (it: string): boolean => isExact(it) || it === 'FLOAT' || it === 'DOUBLE';
  const isTime = (it: string): boolean => it === 'DATE' || it === 'TIMESTAMP';
  // Lists and structs have rules of their own for the NULLs inside them.
  if (/[([]/.test(type) && !isExact(type)) return undefined;
  if (type === otherType || [isExact, isTime].some((is) => is(type) && is(otherType))) return key;
  if (type === 'DOUBLE' && isNumber(otherType)) return key;
  return otherType === 'DOUBLE' && isNumber(type) ? cast(key, 'DOUBLE') : undefined;
}
