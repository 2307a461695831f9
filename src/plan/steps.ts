import type { Column } from '../sql/text.js';

// A plan is a graph of steps, as plain data. Fields named as SQL hold expressions over the input's columns;
// all other strings are column names.

interface Node<Kind extends string, Inputs extends readonly Step[]> {
  readonly kind: Kind;
  readonly inputs: Inputs;
  readonly columns: readonly Column[];
  /** For `explain` only: the key or the reason, in the query's own words. */
  readonly note?: string | undefined;
  /** Under a watermark, set on the step that gives rows their window: the gate's site, and the columns of the bounds. */
  readonly window?: { readonly windowId: string; readonly start: string; readonly end: string } | undefined;
}

export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** Some columns of a source or of another query. */
export interface Scan extends Node<'scan', readonly []> {
  readonly relation: string;
  readonly from: readonly string[];
}

/** Anything that treats each row alone. */
export interface MapStep extends Node<'map', readonly [Step]> {
  readonly selectSql: readonly string[];
  readonly whereSql?: string | undefined;
  /** A lateral join that follows the input in FROM. */
  readonly lateralSql?: string | undefined;
}

export type Union = Node<'union', readonly Step[]>;

export interface JoinStep extends Node<'join', readonly [Step, Step]> {
  readonly type: 'inner' | 'left' | 'full' | 'semi' | 'anti';
  readonly onSql: string;
}

/** A call of one of the aggregates in `aggregates.ts`. */
export interface Aggregate {
  readonly output: string;
  readonly function: string;
  readonly argumentsSql: readonly string[];
  readonly filterSql?: string | undefined;
  /** Its argument is an integer or a decimal, which can be subtracted without error. */
  readonly exact: boolean;
}

/** How a time becomes the sliding windows that hold it. */
export interface Hop {
  /** Gives one row for each candidate window, as the column GRID_START. */
  readonly candidatesSql: string;
  readonly holdsSql: string;
  readonly startSql: string;
  readonly endSql: string;
}

export const GRID_START = '__grid_start';

/** GROUP BY with aggregates whose partial states can be combined. Its columns are the keys, then the aggregates. */
export interface IncrementalAggregate extends Node<'incremental-aggregate', readonly [Step]> {
  readonly keys: readonly string[];
  readonly aggregates: readonly Aggregate[];
  /** The input has `slice` in place of the keys `start` and `end`, and each slice counts in several windows. */
  readonly slices?: { readonly slice: string; readonly hop: Hop; readonly start: string; readonly end: string };
}

/** GROUP BY with any aggregates. Its columns are the keys, then the calls. */
export interface RecomputedAggregate extends Node<'recomputed-aggregate', readonly [Step]> {
  readonly keys: readonly string[];
  readonly callsSql: readonly string[];
}

/** A row's number within its partition, from 1. Frames in ROWS are ordered by it. */
export const RANK = '__rank';

export type RunningCall =
  | { readonly kind: 'row_number' | 'rank' | 'dense_rank' }
  | { readonly kind: 'aggregate'; readonly aggregate: Aggregate; readonly upTo: 'row' | 'previous row' | 'peers' };

/** How far the window functions of a step can see. `back` and `ahead` are in the step's `order`. */
export type Reach =
  | { readonly kind: 'rows'; readonly back: number; readonly ahead: number; readonly callsSql: readonly string[] }
  | {
      readonly kind: 'range';
      readonly backSql: string;
      readonly aheadSql: string;
      readonly callsSql: readonly string[];
    }
  | { readonly kind: 'running'; readonly calls: readonly RunningCall[] }
  | { readonly kind: 'partition'; readonly callsSql: readonly string[] };

/** Window functions that share a partition and an order. Its columns are the input's, then the calls. */
export interface Over extends Node<'over', readonly [Step]> {
  readonly partition: readonly string[];
  readonly order: readonly SortKey[];
  readonly reach: Reach;
}

export type Ranking = 'row_number' | 'rank' | 'dense_rank';

/** The rows of each partition that rank after `skip` and up to `keep`. */
export interface Top extends Node<'top', readonly [Step]> {
  readonly partition: readonly string[];
  readonly order: readonly SortKey[];
  readonly ranking: Ranking;
  readonly keep: number;
  readonly skip: number;
}

export interface Sessions {
  readonly time: string;
  readonly gapSql: string;
  readonly partition: readonly string[];
  readonly start: string;
  readonly end: string;
}

/** Each row with its session. Its columns are the input's, then `start` and `end`. */
export interface Session extends Node<'session', readonly [Step]>, Sessions {}

/** GROUP BY a session and `keys`. Its columns are the partition, the keys, `start`, `end` and the aggregates. */
export interface SessionAggregate extends Node<'session-aggregate', readonly [Step]>, Sessions {
  readonly keys: readonly string[];
  readonly aggregates: readonly Aggregate[];
}

export interface RecomputeInput {
  readonly name: string;
  readonly columns: readonly string[];
  readonly ordered: boolean;
}

/** Any SELECT, run afresh over its inputs under these names. */
export interface Recompute extends Node<'recompute', readonly Step[]> {
  readonly sql: string;
  readonly names: readonly RecomputeInput[];
  /** The order of its rows has a meaning, and becomes their position. */
  readonly ordered: boolean;
  /** It runs in every batch that reaches its query, whether or not its own inputs changed. */
  readonly volatile: boolean;
}

/** A stored copy of its input. */
export type Keep = Node<'keep', readonly [Step]>;

/**
 * Where rows come to a window under a watermark. Its first input is the rows with their `time`, which it passes on.
 * Its second is the relation that they are taken from, for the late file.
 */
export interface LateRowFilter extends Node<'late-row-filter', readonly [Step, Step]> {
  /** Stands for the call of the window function. */
  readonly windowId: string;
  readonly time: string;
  /** The names of the second input's columns. Without any, it is a Scan that stands for all of a relation's. */
  readonly names: readonly string[];
  /** The time, over those names. */
  readonly timeSql: string;
  readonly shape:
    | { readonly kind: 'fixed'; readonly hop: Hop; readonly lengthsSql: string }
    | {
        readonly kind: 'session';
        readonly gapSql: string;
        readonly partition: readonly string[];
        readonly partitionSql: readonly string[];
      };
}

/** A column that holds the start or the end of a gate's windows. */
export interface Bound {
  readonly windowId: string;
  readonly column: string;
  readonly side: 'start' | 'end';
}

/** The last step that works window by window. It stores their results, so the steps before it can forget closed ones. */
export interface WindowFinalizer extends Node<'window-finalizer', readonly [Step]> {
  readonly bound: Bound;
  /** It gives a row only once its window has closed. */
  readonly waits: boolean;
  /** For its input, that step's input, and so on back to the window. */
  readonly before: readonly Bound[];
}

export type Step =
  | LateRowFilter
  | WindowFinalizer
  | Scan
  | MapStep
  | Union
  | JoinStep
  | IncrementalAggregate
  | RecomputedAggregate
  | Over
  | Top
  | Session
  | SessionAggregate
  | Recompute
  | Keep;

export interface Plan {
  /** Inputs first. The last is the result: its first columns are the query's, and any others are for `order`. */
  readonly steps: readonly Step[];
  readonly columns: readonly Column[];
  readonly order: readonly SortKey[];
  /** The indexes of the columns that identify a row, if any do. */
  readonly key: readonly number[] | undefined;
  /** Why a row of the result may change after it has come out, if one may. */
  readonly revises: string | undefined;
}

export function listSteps(root: Step, listed = new Set<Step>()): Step[] {
  for (const input of root.inputs) if (!listed.has(input)) listSteps(input, listed);
  return [...listed.add(root)];
}

/** Copies a plan, inputs first. `rewrite` gets each step with its new inputs, and the step as it was. */
export function rewriteSteps(root: Step, rewrite: (step: Step, original: Step) => Step): Step {
  const copies = new Map<Step, Step>();
  for (const step of listSteps(root)) {
    const inputs = step.inputs.map((input) => copies.get(input) ?? input);
    copies.set(step, rewrite(Object.assign({}, step, { inputs }), step));
  }
  return copies.get(root) ?? root;
}

/** The relations whose rows a step reads afresh whenever it is itself read, since no step between stores them. */
export function readThrough(step: Step): string[] {
  if (step.kind === 'scan') return [step.relation];
  if (step.kind === 'late-row-filter') return step.shape.kind === 'fixed' ? readThrough(step.inputs[0]) : [];
  return ['map', 'union', 'join'].includes(step.kind) ? step.inputs.flatMap(readThrough) : [];
}
