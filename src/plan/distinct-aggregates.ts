import { type Column, identifier } from '../sql/text.js';
import type { Context } from './context.js';
import { columnsNamed, MARK, mapStep } from './projection.js';
import type { Aggregate, IncrementalAggregate, Step } from './steps.js';

/** DISTINCT is a GROUP BY of all columns with no aggregates. */
export function distinctStep(input: Step, note?: string): IncrementalAggregate {
  const keys = input.columns.map(({ name }) => name);
  return { kind: 'incremental-aggregate', inputs: [input], columns: input.columns, keys, aggregates: [], note };
}

/**
 * Rewrites aggregates such as `count(DISTINCT x)` into plain ones over a new input.
 *
 * For `SELECT k, count(DISTINCT x), sum(y) … GROUP BY k`, the new input is the union of the distinct (k, x) pairs and
 * the original rows, with a tag column that tells them apart. `count` reads a column that is NULL except in the pairs,
 * and `sum` is filtered by the tag to the original rows.
 */
export async function splitDistinct(
  input: Step,
  keys: readonly string[],
  aggregates: readonly Aggregate[],
  isDistinct: (aggregate: Aggregate) => boolean,
  context: Context,
): Promise<{ input: Step; aggregates: Aggregate[] }> {
  const argumentOf = ({ argumentsSql: [value], filterSql }: Aggregate): string =>
    filterSql ? `CASE WHEN ${filterSql} THEN ${value} END` : `${value}`;
  const values = [...new Set(aggregates.filter(isDistinct).map(argumentOf))];
  if (values.length === 0) return { input, aggregates: [...aggregates] };

  const tag = context.fresh(MARK);
  const names = values.map(() => context.fresh(MARK));
  const levels: Step[] = [];
  for (const [index, value] of values.entries()) {
    const selectSql = [...keys.map(identifier), value];
    const pairs = await mapStep(input, [...keys, names[index] ?? ''], { selectSql }, context);
    levels.push(distinctStep(pairs, `${keys.length > 0 ? 'group and ' : ''}distinct value`));
  }

  const hasPlain = !aggregates.every(isDistinct);
  const branches = [...levels, ...(hasPlain ? [input] : [])];
  const columns: Column[] = [
    ...(hasPlain ? input.columns : columnsNamed(input, keys)),
    ...levels.flatMap((level) => level.columns.slice(-1)),
    { name: tag, type: 'INTEGER' },
  ];
  const tagged = branches.map((branch, index): Step => {
    const selectSql = columns.map(({ name, type }) => {
      if (name === tag) return `${index}`;
      return columnsNamed(branch, [name]).length > 0 ? identifier(name) : `CAST(NULL AS ${type})`;
    });
    return { kind: 'map', inputs: [branch], columns, selectSql };
  });

  return {
    input: { kind: 'union', inputs: tagged, columns },
    aggregates: aggregates.map((aggregate) => {
      if (isDistinct(aggregate)) {
        return {
          ...aggregate,
          argumentsSql: [identifier(names[values.indexOf(argumentOf(aggregate))] ?? '')],
          filterSql: undefined,
        };
      }
      return { ...aggregate, filterSql: `${identifier(tag)} = ${levels.length} AND ${aggregate.filterSql ?? 'true'}` };
    }),
  };
}
