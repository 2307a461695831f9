import { columnRef } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import { expressionsIn, mapChildren, signature, substitute } from '../../sql/walk.js';
import { collect, isAggregate } from '../bind-select.js';
import { NotIncremental, type Rows } from '../context.js';
import { columnsIn, columnsNamed, type Filtered, MARK, mapStep, project } from '../projection.js';
import type { Step } from '../steps.js';
import { lookupJoin } from './lookup-join.js';
import { semiJoin } from './semi-join.js';
import type { InnerPlanner } from './subqueries.js';

/** Rows with more columns. `rewrite` makes an expression read those columns in place of its subqueries. */
interface Computed {
  readonly rows: Filtered;
  rewrite(expression: Expression): Expression;
}

/** Adds the joins that answer subqueries to some rows. Rows that meet no subquery are given back as they are. */
export class SubqueryJoins {
  constructor(private readonly planner: InnerPlanner) {}

  /** Applies the conditions that have subqueries. The others come first, and still reach FROM as filters. */
  filter(input: Filtered): Filtered {
    const terms = input.where.filter((term) => this.planner.subqueries.areIn(term));
    if (terms.length === 0) return input;
    let rows: Filtered = { rows: input.rows, where: input.where.filter((term) => !terms.includes(term)) };
    for (const written of terms) {
      const { rows: before, rewrite } = this.prepare(rows, [written]);
      const term = rewrite(written);
      if (!this.planner.subqueries.areIn(term)) {
        rows = { rows: before.rows, where: [...before.where, term] };
        continue;
      }
      rows = this.joined(before, [term], [], async (outer, kept) => {
        const semi = await semiJoin(term, outer, columnsNamed(outer, kept), this.planner);
        return semi ?? lookupJoin(outer, { kept, where: term }, this.planner);
      });
    }
    return rows;
  }

  /** Computes the subqueries in `expressions`. */
  compute(input: Filtered, expressions: readonly Expression[]): Computed {
    return andThen(this.computeRowByRow(input, expressions), expressions, (rows, rest) =>
      this.computeByJoin(rows, rest),
    );
  }

  /** Computes what has to be known before the joins for `expressions` are made. */
  private prepare(input: Filtered, expressions: readonly Expression[]): Computed {
    return andThen(this.computeRowByRow(input, expressions), expressions, (rows, rest) =>
      this.computeArguments(rows, rest),
    );
  }

  /** Runs each subquery that reads only the outer row in a map step, after one that computes its parameters. */
  private computeRowByRow(input: Filtered, expressions: readonly Expression[]): Computed {
    const { subqueries, context } = this.planner;
    const names = new Map<string, string>();
    let rows = input;
    for (const node of expressionsIn(expressions)) {
      const found = subqueries.rowByRowOf(node);
      if (!found || names.has(signature(node))) continue;
      if (subqueries.areIn(found.values) || !this.givesOneValue(node))
        throw new NotIncremental('a subquery over a list is given the result of another subquery, or of unnest');
      const name = context.fresh(MARK);
      names.set(signature(node), name);
      const before = rows;
      const build: Rows['build'] = async (used) => {
        const kept = [...used].filter((it) => it !== name);
        const copies = kept.map((it) => columnRef(it));
        const asked = await project(before, [...kept, ...found.parameters], [...copies, ...found.values], context);
        const selectSql = await context.parser.printExpressions([...copies, found.subquery]);
        return mapStep(asked, [...kept, name], { selectSql }, context);
      };
      rows = { rows: { build }, where: [] };
    }
    return { rows, rewrite: (expression) => withColumns(expression, names) };
  }

  /** Computes the largest parts of `expressions` that have a subquery and give one value for each row. */
  private computeByJoin(input: Filtered, expressions: readonly Expression[]): Computed {
    const { subqueries, context } = this.planner;
    if (!subqueries.areIn(expressions)) return { rows: input, rewrite: (expression) => expression };
    const parts = collect(
      expressions,
      (node): node is Expression => subqueries.areIn(node) && this.givesOneValue(node),
    );
    const names = new Map(parts.map((part) => [signature(part), context.fresh(MARK)]));
    const before = this.computeArguments(input, parts);
    const computed = new Map(parts.map((part) => [names.get(signature(part)) ?? '', before.rewrite(part)]));
    return {
      rows: this.joined(before.rows, [...computed.values()], [...computed.keys()], (outer, kept) =>
        lookupJoin(outer, { kept, computed }, this.planner),
      ),
      rewrite: (expression) => withColumns(expression, names),
    };
  }

  /** Computes the subqueries that other subqueries take as arguments, like the first in `(SELECT …) IN (SELECT …)`. */
  private computeArguments(input: Filtered, expressions: readonly Expression[]): Computed {
    const { subqueries } = this.planner;
    const uses = expressionsIn(expressions).flatMap((node) => subqueries.useOf(node) ?? []);
    const { rows, rewrite } = this.compute(
      input,
      uses.flatMap(({ operands, values }) => [...operands, ...values]),
    );
    return {
      rows,
      rewrite: (expression) =>
        substitute(expression, (node) => (subqueries.useOf(node) ? mapChildren(node, rewrite) : undefined)),
    };
  }

  /** Whether an expression gives one value for each row, from that row alone. */
  private givesOneValue(expression: Expression): boolean {
    const { context } = this.planner;
    const unnests = (node: Expression): boolean =>
      node.class === 'FUNCTION' && context.catalog.functions.traitsOf(node.function_name).unnests;
    return !expressionsIn(expression).some(
      (node) => node.class === 'WINDOW' || isAggregate(node, context) || unnests(node),
    );
  }

  /** The rows of a join that reads `expressions`, keeps the columns that are used later, and adds those in `added`. */
  private joined(
    input: Filtered,
    expressions: readonly Expression[],
    added: readonly string[],
    join: (outer: Step, kept: readonly string[]) => Promise<Step>,
  ): Filtered {
    const build: Rows['build'] = async (used) => {
      const kept = [...used].filter((name) => !added.includes(name));
      const names = [...new Set([...kept, ...columnsIn(expressions)])];
      const items = names.map((name) => columnRef(name));
      return join(await project(input, names, items, this.planner.context), kept);
    };
    return { rows: { build }, where: [] };
  }
}

/** Does `next` after `first`, with the expressions as `first` has rewritten them. */
function andThen(
  first: Computed,
  expressions: readonly Expression[],
  next: (rows: Filtered, expressions: readonly Expression[]) => Computed,
): Computed {
  const second = next(first.rows, expressions.map(first.rewrite));
  return { rows: second.rows, rewrite: (expression) => second.rewrite(first.rewrite(expression)) };
}

/** Replaces the parts of an expression that have been computed. `names` maps their signatures to their columns. */
function withColumns(expression: Expression, names: ReadonlyMap<string, string>): Expression {
  if (names.size === 0) return expression;
  return substitute(expression, (node) => {
    const name = names.get(signature(node));
    return name === undefined ? undefined : columnRef(name);
  });
}
