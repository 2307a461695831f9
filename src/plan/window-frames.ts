import { call } from '../sql/build.js';
import type { Call, Expression, WindowCall } from '../sql/syntax.js';
import { integerOf } from '../sql/walk.js';
import { columnsIn } from './projection.js';
import type { Ranking } from './steps.js';

/** Which rows one window function can see, in its own ORDER BY. */
export type Frame =
  | { readonly kind: 'rows'; readonly back: number; readonly ahead: number }
  | { readonly kind: 'range'; readonly back: Expression | null; readonly ahead: Expression | null }
  | { readonly kind: 'ranking'; readonly ranking: Ranking }
  | { readonly kind: 'running'; readonly aggregate: Call; readonly upTo: 'row' | 'previous row' | 'peers' }
  | { readonly kind: 'partition' };

/** The frame to fall back on. It is always right, and costs the most: each touched partition is evaluated again. */
const WHOLE_PARTITION: Frame = { kind: 'partition' };

const RANKINGS: Record<string, Ranking> = {
  WINDOW_ROW_NUMBER: 'row_number',
  WINDOW_RANK: 'rank',
  WINDOW_RANK_DENSE: 'dense_rank',
};

/** The kinds of window function that take notice of a ROWS or RANGE clause. */
const FRAMED = ['WINDOW_AGGREGATE', 'WINDOW_FIRST_VALUE', 'WINDOW_LAST_VALUE', 'WINDOW_NTH_VALUE'];

export function rankingOf(node: Expression): Ranking | undefined {
  return node.class === 'WINDOW' && node.arg_orders.length === 0 ? RANKINGS[node.type] : undefined;
}

/**
 * How far a window function can see. `lag(x, 2)` sees two rows back, `sum(x) OVER (ORDER BY t)` is a running total, and
 * `max(x) OVER (PARTITION BY k)` sees its whole partition.
 */
export function frameOf(node: WindowCall): Frame {
  if (node.arg_orders.length > 0 || node.exclude_clause !== 'NO_OTHER') return WHOLE_PARTITION;
  const ranking = rankingOf(node);
  if (ranking)
    return node.orders.length > 0 || ranking === 'row_number' ? { kind: 'ranking', ranking } : WHOLE_PARTITION;
  if (node.type === 'WINDOW_LAG' || node.type === 'WINDOW_LEAD') {
    const offset = node.offset_expr ? integerOf(node.offset_expr) : 1;
    if (offset === undefined || node.ignore_nulls) return WHOLE_PARTITION;
    const back = node.type === 'WINDOW_LAG' ? offset : -offset;
    return { kind: 'rows', back: Math.max(back, 0), ahead: Math.max(-back, 0) };
  }
  if (!FRAMED.includes(node.type) || node.end === 'UNBOUNDED_FOLLOWING') return WHOLE_PARTITION;
  if (node.start === 'UNBOUNDED_PRECEDING') return runningFrame(node);
  if (node.start.endsWith('_ROWS')) return rowsFrame(node);
  const isFixed = columnsIn(node.start_expr, node.end_expr).size === 0;
  if (!node.start.endsWith('_RANGE') || node.orders.length !== 1 || !isFixed) return WHOLE_PARTITION;
  return {
    kind: 'range',
    back: node.start === 'EXPR_PRECEDING_RANGE' ? node.start_expr : null,
    ahead: node.end === 'EXPR_FOLLOWING_RANGE' ? node.end_expr : null,
  };
}

function rowsFrame(node: WindowCall): Frame {
  const offset = (bound: string, amount: Expression | null): number =>
    (amount ? (integerOf(amount) ?? Number.NaN) : 0) * (bound.includes('PRECEDING') ? -1 : 1);
  const offsets = [0, offset(node.start, node.start_expr), offset(node.end, node.end_expr)];
  return offsets.some(Number.isNaN)
    ? WHOLE_PARTITION
    : { kind: 'rows', back: -Math.min(...offsets), ahead: Math.max(...offsets) };
}

/** The last row of a running frame, if the frame ends at the current row, its last peer, or the row before it. */
function runningEndOf(node: WindowCall): 'row' | 'peers' | 'previous row' | undefined {
  if (node.end === 'CURRENT_ROW_ROWS') return 'row';
  if (node.end === 'CURRENT_ROW_RANGE' && node.orders.length > 0) return 'peers';
  if (node.end === 'EXPR_PRECEDING_ROWS' && integerOf(node.end_expr) === 1) return 'previous row';
  return undefined;
}

/** A frame that starts at UNBOUNDED PRECEDING. */
function runningFrame(node: WindowCall): Frame {
  const upTo = runningEndOf(node);
  if (!upTo || node.distinct) return WHOLE_PARTITION;
  return {
    kind: 'running',
    upTo,
    aggregate: { ...call(aggregateName(node), ...node.children), filter: node.filter_expr },
  };
}

/** The entry of aggregates.ts that computes a window function over a running frame. */
function aggregateName(node: WindowCall): string {
  if (node.type === 'WINDOW_FIRST_VALUE') return node.ignore_nulls ? 'any_value' : 'first';
  if (node.type === 'WINDOW_LAST_VALUE') return node.ignore_nulls ? 'last_not_null' : 'last';
  return node.function_name === 'count' && node.children.length === 0 ? 'count_star' : node.function_name;
}

/** Whether a function tells apart rows that tie in its ORDER BY, so that the tie has to be broken. */
export function countsRows(node: WindowCall): boolean {
  if (node.exclude_clause !== 'NO_OTHER') return false;
  if (FRAMED.includes(node.type)) return [node.start, node.end].every((bound) => /^UNBOUNDED|_ROWS$/.test(bound));
  return ['WINDOW_ROW_NUMBER', 'WINDOW_LAG', 'WINDOW_LEAD', 'WINDOW_NTILE'].includes(node.type);
}
