import type { WindowCall } from '../sql/syntax.js';
import { bareName, integerOf } from '../sql/walk.js';
import { ascending } from './aggregate-calls.js';
import type { Context } from './context.js';
import { describeOver, renamed } from './describe.js';
import { columnsNamed } from './projection.js';
import { BY_POSITION, normalized, reversed, sortKeyOf } from './sort-keys.js';
import { type GapFilling, type Over, RANK, type SortKey, type Step } from './steps.js';
import { countsRows } from './window-frames.js';

/** The types that `fill` can interpolate, and interpolate by. */
const NUMBER_OR_TIME = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(\d+,\d+\)|FLOAT|DOUBLE|DATE|TIME|TIMESTAMP.*)$/;

/** Each row is evaluated with this many known rows before it at most. */
const LONGEST_OFFSET = 1000;

/** A window function whose arguments, partition and order are columns of its input. */
interface ProjectedWindowCall {
  readonly node: WindowCall;
  readonly output: string;
  readonly partition: readonly string[];
  readonly note: string;
}

/** What a function does, once a function that looks ahead is taken as one that looks back in the reverse order. */
interface Direction {
  readonly filling: GapFilling;
  readonly looksAhead: boolean;
}

/**
 * Plans a window function that takes its value from the nearest known ones: `fill`, or `lag`, `lead`, `first_value` or
 * `last_value` with IGNORE NULLS. It gives undefined for any other function.
 */
export async function gapFillStep(input: Step, call: ProjectedWindowCall, context: Context): Promise<Over | undefined> {
  const { node, output, partition, note } = call;
  const value = bareName(node.children[0]);
  const orders = node.type === 'WINDOW_FILL' && node.arg_orders.length > 0 ? node.arg_orders : node.orders;
  const keys = orders.map((order) => sortKeyOf(order, bareName(order.expression) ?? ''));
  if (!value || keys.some(({ column }) => !column)) return undefined;
  const direction = await directionOf(node, value, keys, input, context);
  if (!direction) return undefined;

  const { filling, looksAhead } = direction;
  const order = normalized([...keys, BY_POSITION], input.columns);
  const byRank = [{ ...ascending(RANK), type: looksAhead ? 'DESCENDING' : 'ASCENDING' }];
  const callsSql = await context.parser.printExpressions([countsRows(node) ? { ...node, orders: byRank } : node]);
  return {
    kind: 'over',
    inputs: [input],
    columns: [...input.columns, ...renamed(await describeOver(input, callsSql, context), [output])],
    partition,
    order: looksAhead ? order.map(reversed) : order,
    reach: { kind: 'nearest', value, filling, callsSql },
    note,
  };
}

async function directionOf(
  node: WindowCall,
  value: string,
  keys: readonly SortKey[],
  input: Step,
  context: Context,
): Promise<Direction | undefined> {
  if (node.exclude_clause !== 'NO_OTHER') return undefined;
  if (node.type === 'WINDOW_FILL') {
    const columns = columnsNamed(input, [value, ...keys.map(({ column }) => column)]);
    const fits = columns.length === 2 && columns.every(({ type }) => NUMBER_OR_TIME.test(type));
    return fits ? { filling: { kind: 'interpolate' }, looksAhead: false } : undefined;
  }
  if (!node.ignore_nulls || node.arg_orders.length > 0) return undefined;
  if (node.type === 'WINDOW_LAG' || node.type === 'WINDOW_LEAD') {
    const offset = node.offset_expr ? integerOf(node.offset_expr) : 1;
    if (offset === undefined || offset < 1 || offset > LONGEST_OFFSET) return undefined;
    const [defaultSql = 'NULL'] = await context.parser.printExpressions(node.default_expr ? [node.default_expr] : []);
    return { filling: { kind: 'lag', offset, defaultSql }, looksAhead: node.type === 'WINDOW_LEAD' };
  }
  if (node.type === 'WINDOW_FIRST_VALUE' && node.end === 'UNBOUNDED_FOLLOWING') {
    const isNextRow = node.start === 'EXPR_FOLLOWING_ROWS' && integerOf(node.start_expr) === 1;
    const filling = isNextRow ? PREVIOUS : upToCurrent(node.start, keys);
    return filling && { filling, looksAhead: true };
  }
  // In ascending order, `last_value` is a running aggregate, of which one step can carry many. In descending order each
  // new row would come first, and all the running values after it would have to be evaluated again.
  if (node.type === 'WINDOW_LAST_VALUE' && node.start === 'UNBOUNDED_PRECEDING' && keys[0]?.descending) {
    const isPreviousRow = node.end === 'EXPR_PRECEDING_ROWS' && integerOf(node.end_expr) === 1;
    const filling = isPreviousRow ? PREVIOUS : upToCurrent(node.end, keys);
    return filling && { filling, looksAhead: false };
  }
  return undefined;
}

const PREVIOUS: GapFilling = { kind: 'lag', offset: 1, defaultSql: 'NULL' };

/** The filling for a frame whose near `bound` is CURRENT ROW. */
function upToCurrent(bound: string, keys: readonly SortKey[]): GapFilling | undefined {
  if (bound === 'CURRENT_ROW_ROWS') return { kind: 'last', upTo: 'row' };
  return bound === 'CURRENT_ROW_RANGE' && keys.length > 0 ? { kind: 'last', upTo: 'peers' } : undefined;
}
