import { describeQuery } from '../plan/describe.js';
import { cast, columnRef, equal, select, selectAll, textConstant } from '../sql/build.js';
import type { Pivot, Query, Select } from '../sql/syntax.js';
import { sameName } from '../sql/text.js';
import { expressionsIn, substitute } from '../sql/walk.js';
import type { TranslationContext } from './table.js';
import { Unsupported } from './types.js';

/** A PIVOT on one column, as a GROUP BY with a filtered aggregate for each value. `whole` selects all of it. */
export async function pivotAsSelect(
  { source, pivots, aggregates, groups }: Pivot,
  whole: Query,
  { context }: TranslationContext,
): Promise<Select> {
  const [pivot, second] = pivots;
  const [on, more] = pivot?.pivot_expressions ?? [];
  if (!pivot || !on || second || more || aggregates.length === 0)
    throw new Unsupported('this kind of PIVOT or UNPIVOT', 'pivot');
  const used = expressionsIn(on, aggregates).flatMap((node) => (node.class === 'COLUMN_REF' ? node.column_names : []));
  const rest = (await describeQuery(selectAll(source), context))
    .map(({ name }) => name)
    .filter((name) => !used.some((it) => sameName(it, name)));
  const keys = (groups.length > 0 ? groups : rest).map((name) => columnRef(name));
  const cells = pivot.entries.flatMap(({ values: [value] }) => {
    const filter = equal(cast(on, 'VARCHAR'), textConstant(`${value?.value}`));
    const isAggregate = (name: string): boolean => context.catalog.functions.traitsOf(name).aggregates;
    return aggregates.map((it) =>
      substitute(it, (node) =>
        node.class === 'FUNCTION' && isAggregate(node.function_name) ? { ...node, filter } : undefined,
      ),
    );
  });
  const names = await describeQuery(whole, context);
  const items = [...keys, ...cells].map((item, index) => ({ ...item, alias: names[index]?.name ?? '' }));
  return {
    ...select(items, source),
    group_expressions: keys,
    group_sets: keys.length > 0 ? [keys.map((_, index) => index)] : [],
  };
}
