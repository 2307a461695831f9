import type { Expression } from '../sql/syntax.js';
import { identifier, identifiers, SqlError } from '../sql/text.js';
import {
  canBeTried,
  distinctTerms,
  isSafe,
  parseTerms,
  readsOnly,
  unlessItFails,
  withColumnsRenamed,
} from './conditions.js';
import type { Context } from './context.js';
import { describeOver } from './describe.js';
import { isPlainJoin, type Pushdown, type Pushed, planJoin } from './plan-join.js';
import { printCondition } from './projection.js';
import type { MapStep, Step } from './steps.js';
import { listSteps } from './walk-steps.js';

/**
 * Moves the filters that follow a join to before it, as far as they can go, also out of the query around a subquery or
 * CTE. plan-join.ts decides what happens at each join. The parts of a plan that have no join stay as they are.
 */
export function pushFilters(root: Step, context: Context): Promise<Step> {
  return new FilterPushdown(root, context).into(root, { terms: [], feedsJoin: false });
}

class FilterPushdown implements Pushdown {
  private readonly readers = new Map<Step, number>();
  private readonly rewritten = new Map<Step, Step>();

  constructor(
    root: Step,
    readonly context: Context,
  ) {
    for (const input of listSteps(root).flatMap((step) => step.inputs))
      this.readers.set(input, (this.readers.get(input) ?? 0) + 1);
  }

  isShared(step: Step): boolean {
    return (this.readers.get(step) ?? 0) > 1;
  }

  async into(step: Step, pushed: Pushed): Promise<Step> {
    if (this.leadsToJoin(step)) return this.through(step, pushed);
    const rewritten = this.rewritten.get(step) ?? (await this.through(step, { terms: [], feedsJoin: false }));
    this.rewritten.set(step, rewritten);
    return this.after(rewritten, pushed);
  }

  async after(step: Step, { terms, feedsJoin }: Pushed): Promise<Step> {
    const applied: Expression[] = [];
    for (const term of distinctTerms(terms)) {
      if (isSafe(term, this.context)) applied.push(term);
      else if (feedsJoin && (await this.bindsInsideTry(term, step))) applied.push(unlessItFails(term));
    }
    const whereSql = await printCondition(applied, this.context);
    if (whereSql === undefined) return step;
    return { kind: 'map', inputs: [step], columns: step.columns, selectSql: identifiers(step.columns), whereSql };
  }

  /**
   * Whether filters can pass through a step and reach a join. They cannot enter a step that another reader needs whole,
   * or one that assigns time windows, since the watermark before it has to see all rows.
   */
  private leadsToJoin(step: Step): boolean {
    if (this.isShared(step) || step.window) return false;
    if (step.kind === 'join') return true;
    const passes = step.kind === 'map' || step.kind === 'union' || groupingColumns(step).length > 0;
    return passes && step.inputs.some((input) => this.leadsToJoin(input));
  }

  private async through(step: Step, pushed: Pushed): Promise<Step> {
    if (isPlainJoin(step)) return planJoin(step, pushed, this);
    if (step.kind === 'map' && this.leadsToJoin(step.inputs[0])) return this.throughMap(step, pushed);
    const passing = pushed.terms.filter((term) => this.passes(term, step));
    const inputs: Step[] = [];
    for (const input of step.inputs) {
      const terms = inputs.length === 0 || step.kind === 'union' ? passing : [];
      inputs.push(await this.into(input, { ...pushed, terms }));
    }
    const terms = pushed.terms.filter((term) => !passing.includes(term));
    return this.after(Object.assign({}, step, { inputs }), { ...pushed, terms });
  }

  /** Whether a term may be applied to a step's first input, or to all those of a union, in place of its result. */
  private passes(term: Expression, step: Step): boolean {
    if (step.kind === 'union') return true;
    // Only a join with lookups comes here. It treats each row of its first input on its own.
    if (step.kind === 'join') return readsOnly(term, step.inputs[0].columns);
    const keys = groupingColumns(step).map((name) => ({ name }));
    return isSafe(term, this.context) && readsOnly(term, keys);
  }

  private async throughMap(step: MapStep, pushed: Pushed): Promise<Step> {
    const { context } = this;
    const [input] = step.inputs;
    const copies = copiedColumns(step);
    const copied = step.columns.filter(({ name }) => copies.has(name));
    const passing = pushed.terms.filter((term) => readsOnly(term, copied));
    const own = await parseTerms(step.whereSql, context);
    const moving = own.filter((term) => readsOnly(term, input.columns));
    const staying = own.filter((term) => !moving.includes(term) || !isSafe(term, context));
    const terms = [...moving, ...passing.map((term) => withColumnsRenamed(term, copies))];
    const map: MapStep = {
      ...step,
      inputs: [await this.into(input, { ...pushed, terms })],
      whereSql: await printCondition(staying, context),
    };
    return this.after(map, { ...pushed, terms: pushed.terms.filter((term) => !passing.includes(term)) });
  }

  /** DuckDB refuses TRY around some of its own macros, which only it can tell. */
  private async bindsInsideTry(term: Expression, step: Step): Promise<boolean> {
    if (!canBeTried(term, this.context)) return false;
    try {
      await describeOver(step, await this.context.parser.printExpressions([unlessItFails(term)]), this.context);
      return true;
    } catch (error) {
      if (error instanceof SqlError && !error.isMachineFailure) return false;
      throw error;
    }
  }
}

/** The columns by which a step splits its input into groups that have no effect on each other. */
function groupingColumns(step: Step): readonly string[] {
  if (step.kind === 'top' || step.kind === 'over') return step.partition;
  if (step.kind !== 'incremental-aggregate' && step.kind !== 'recomputed-aggregate') return [];
  return step.keys.filter((key) => step.inputs[0].columns.some(({ name }) => name === key));
}

/** For each column that a map step only copies, the input's name for it. */
function copiedColumns({ columns, selectSql, inputs }: MapStep): Map<string, string> {
  const copies = new Map<string, string>();
  // If an item gives several columns, items and columns cannot be paired by their index.
  if (selectSql.length !== columns.length) return copies;
  for (const [index, column] of columns.entries()) {
    const source = inputs[0].columns.find(({ name, type }) =>
      [identifier(name), `CAST(${identifier(name)} AS ${type})`].includes(selectSql[index] ?? ''),
    );
    if (source) copies.set(column.name, source.name);
  }
  return copies;
}
