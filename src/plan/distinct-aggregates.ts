import { type Column, identifier, identifiers, POSITION } from '../sql/text.js';
import type { Context } from './context.js';
import { columnsNamed, MARK, mapStep } from './projection.js';
import type { Aggregate, IncrementalAggregate, Step } from './steps.js';
import { modeRank } from './value-counts.js';

/** DISTINCT is a GROUP BY of all columns with no aggregates. */
export function distinctStep(input: Step, note?: string): IncrementalAggregate {
  const keys = input.columns.map(({ name }) => name);
  return { kind: 'incremental-aggregate', inputs: [input], columns: input.columns, keys, aggregates: [], note };
}

/** What an aggregate needs to know of its argument: each distinct value, or for `mode` also how often it comes. */
export type Level = 'distinct' | 'counted';

/**
 * Rewrites aggregates such as `count(DISTINCT x)` into plain ones over a new input.
 *
 * For `SELECT k, count(DISTINCT x), sum(y) … GROUP BY k`, the new input is the union of the distinct (k, x) pairs and
 * the original rows, with a tag column that tells them apart. `count` reads a column that is NULL except in the pairs,
 * and `sum` is filtered by the tag to the original rows. For `mode(x)` each pair also has a rank, and the best is picked.
 */
export async function splitByValue(
  input: Step,
  keys: readonly string[],
  aggregates: readonly Aggregate[],
  levelOf: (aggregate: Aggregate) => Level | undefined,
  context: Context,
): Promise<{ input: Step; aggregates: Aggregate[] }> {
  const argumentOf = ({ argumentsSql: [value], filterSql }: Aggregate): string =>
    filterSql ? `CASE WHEN ${filterSql} THEN ${value} END` : `${value}`;
  const idOf = (aggregate: Aggregate): string => `${levelOf(aggregate)} ${argumentOf(aggregate)}`;
  const byValue = new Map(aggregates.filter(levelOf).map((aggregate) => [idOf(aggregate), aggregate]));
  if (byValue.size === 0) return { input, aggregates: [...aggregates] };

  const tag = context.fresh(MARK);
  const names = [...byValue].map(() => context.fresh(MARK));
  const levels: Step[] = [];
  for (const [index, aggregate] of [...byValue.values()].entries()) {
    const selectSql = [...keys.map(identifier), argumentOf(aggregate)];
    const pairs = await mapStep(input, [...keys, names[index] ?? ''], { selectSql }, context);
    const distinct = distinctStep(pairs, `${keys.length > 0 ? 'group and ' : ''}distinct value`);
    levels.push(levelOf(aggregate) === 'counted' ? await rankedByCount(distinct, context) : distinct);
  }

  const hasPlain = !aggregates.every(levelOf);
  const branches = [...levels, ...(hasPlain ? [input] : [])];
  const columns: Column[] = [
    ...(hasPlain ? input.columns : columnsNamed(input, keys)),
    ...levels.flatMap((level) => level.columns.slice(keys.length)),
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
      const level = levels[[...byValue.keys()].indexOf(idOf(aggregate))];
      if (level) {
        const argumentsSql = identifiers(level.columns.slice(keys.length));
        const name = levelOf(aggregate) === 'counted' ? 'arg_min' : aggregate.function;
        return { ...aggregate, function: name, argumentsSql, filterSql: undefined };
      }
      return { ...aggregate, filterSql: `${identifier(tag)} = ${levels.length} AND ${aggregate.filterSql ?? 'true'}` };
    }),
  };
}

/** Adds a column to distinct pairs of a group and a value, which is lowest for the group's most frequent value. */
function rankedByCount(distinct: IncrementalAggregate, context: Context): Promise<Step> {
  const count = context.fresh(MARK);
  const first = context.fresh(MARK);
  const counted: Step = {
    ...distinct,
    columns: [...distinct.columns, ...[count, first].map((name) => ({ name, type: 'BIGINT' }))],
    aggregates: [
      { output: count, function: 'count_star', argumentsSql: [], exact: true },
      { output: first, function: 'min', argumentsSql: [POSITION], exact: true },
    ],
  };
  const pair = distinct.keys.map(identifier);
  const rankSql = modeRank(pair.at(-1) ?? '', identifier(count), identifier(first));
  return mapStep(counted, [...distinct.keys, context.fresh(MARK)], { selectSql: [...pair, rankSql] }, context);
}
