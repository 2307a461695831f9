import { findMergeable } from '../plan/aggregates.js';
import type { Aggregate } from '../plan/steps.js';
import { identifier, list } from '../sql/text.js';
import type { Column } from '../store/database.js';

/** An aggregate as DuckDB's own function, with no partial states, as an item of a select list. `over` is a window clause. */
export function plainAggregate(aggregate: Aggregate, columns: readonly Column[], over = ''): string {
  const filter = aggregate.filterSql ? ` FILTER (${aggregate.filterSql})` : '';
  const type = columns.find(({ name }) => name === aggregate.output)?.type;
  return `CAST(${callOf(aggregate)}${filter} ${over} AS ${type}) AS ${identifier(aggregate.output)}`;
}

function callOf({ function: name, argumentsSql }: Aggregate): string {
  if (!findMergeable(name)?.ordered) return `${name}(${list(argumentsSql)})`;
  // The second argument of such an aggregate is the order of the rows.
  const lowerCase = name.toLowerCase();
  if (lowerCase === 'mode') return `mode(${argumentsSql.join(' ORDER BY ')})`;
  const end = lowerCase.startsWith('last') ? 'max' : 'min';
  const skipsNulls = ['any_value', 'last_not_null'].includes(lowerCase);
  return `arg_${end}${skipsNulls ? '' : '_null'}(${list(argumentsSql)})`;
}
