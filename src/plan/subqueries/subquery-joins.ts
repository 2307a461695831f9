import { columnRef } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import { expressionsIn, mapChildren, signature, substitute } from '../../sql/walk.js';
import { collect, isAggregate } from '../bind-select.js';
import type { Rows } from '../context.js';
import { columnsIn, columnsNamed, type Filtered, MARK, project } from '../projection.js';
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
      const { rows: before, rewrite } = this.computeArguments(rows, [written]);
      const term = rewrite(written);
      rows = this.joined(before, [term], [], async (outer, kept) => {
        const semi = await semiJoin(term, outer, columnsNamed(outer, kept), this.planner);
        return semi ?? lookupJoin(outer, { kept, where: term }, this.planner);
      });
    }
    return rows;
  }

  /** Computes the largest parts of `expressions` that have a subquery and give one value for each row. */
  compute(input: Filtered, expressions: readonly Expression[]): Computed {
    const { subqueries, context } = this.planner;
    if (!subqueries.areIn(expressions)) return { rows: input, rewrite: (expression) => expression };
    const parts = collect(expressions, (node): node is Expression => subqueries.areIn(node) && this.isRowByRow(node));
    const names = new Map(parts.map((part) => [signature(part), context.fresh(MARK)]));
    const before = this.computeArguments(input, parts);
    const computed = new Map(parts.map((part) => [names.get(signature(part)) ?? '', before.rewrite(part)]));
    return {
      rows: this.joined(before.rows, [...computed.values()], [...computed.keys()], (outer, kept) =>
        lookupJoin(outer, { kept, computed }, this.planner),
      ),
      rewrite: (expression) =>
        substitute(expression, (node) => {
          const name = names.get(signature(node));
          return name === undefined ? undefined : columnRef(name);
        }),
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

  private isRowByRow(expression: Expression): boolean {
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
