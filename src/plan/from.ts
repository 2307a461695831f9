import { selectAll } from '../sql/build.js';
import type { TableRef } from '../sql/syntax.js';
import { asWindowTable } from '../sql/window-call.js';
import { asofJoinItem } from './asof-join.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { type FromItem, relationItem } from './from-item.js';
import { joinItem } from './joins.js';
import { isLateral, lateralItem } from './lateral.js';
import { pivotItem } from './pivots.js';
import { recompute } from './recompute.js';
import { windowItem } from './time-windows.js';

/**
 * Works out which names a FROM clause offers. Its own steps are made later, by `build`, when it is known which of its
 * columns the SELECT uses.
 */
export async function planFrom(table: TableRef, context: Context): Promise<FromItem> {
  if (table.sample) throw new NotIncremental('it takes a sample');
  const item = (relation: Relation, alias: string): FromItem =>
    relationItem(relation, table.alias || alias, table.column_name_alias ?? [], context);
  const recomputed = async (reason: string, alias = ''): Promise<FromItem> =>
    relationItem(await recompute(selectAll(table), context, reason), table.alias || alias, [], context);

  switch (table.type) {
    case 'BASE_TABLE':
      if (table.schema_name) throw new NotIncremental(`it reads ${table.schema_name}.${table.table_name}`);
      return item(await context.relation(table.table_name), table.table_name);
    case 'SUBQUERY':
      return item(await context.plan(table.subquery.node), '');
    case 'JOIN': {
      if (table.alias) throw new NotIncremental('a join has an alias');
      const left = await planFrom(table.left, context);
      if (isLateral(table.right, context)) return lateralItem(table, left, table.right, context);
      if (table.ref_type === 'ASOF' && context.has('asof joins'))
        return asofJoinItem(table, left, await planFrom(table.right, context), context);
      return joinItem(table, left, await planFrom(table.right, context), context);
    }
    case 'TABLE_FUNCTION': {
      const window = asWindowTable(table);
      const name = table.function.function_name;
      return window ? windowItem(window, context) : recomputed(`it calls ${name}()`, name);
    }
    case 'PIVOT':
      return (
        (await pivotItem(table, (source) => planFrom(source, context), context)) ??
        recomputed('it is a PIVOT or UNPIVOT')
      );
    case 'EMPTY':
    case 'EXPRESSION_LIST':
    case 'SHOW_REF':
      throw new NotIncremental('it reads no table row by row');
  }
}
