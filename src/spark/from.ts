import { joinedScope, sharedColumns } from '../plan/joins.js';
import { equal, selectAll } from '../sql/build.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Join, TableFunction, TableRef } from '../sql/syntax.js';
import { fold } from '../sql/text.js';
import { conjuncts } from '../sql/walk.js';
import { asWindowTable } from '../sql/window-call.js';
import { bound, declare, type From } from './from-clause.js';
import { pivotAsSelect } from './pivot.js';
import { asInput, batch, type Flow, type Table, type TranslationContext, whole } from './table.js';
import { Unsupported } from './types.js';
import { windowFrom } from './windows.js';

const JOINS: Record<string, string> = {
  INNER: 'INNER',
  LEFT: 'LEFT',
  RIGHT: 'RIGHT',
  FULL: 'FULL',
  OUTER: 'FULL',
  SEMI: 'LEFT SEMI',
  ANTI: 'LEFT ANTI',
};

export function fromTable(
  table: Table,
  alias: string,
  renames: readonly string[],
  translation: TranslationContext,
): From {
  const { own, names } = declare(
    translation,
    alias,
    table.columns.map((column, index) => ({ ...column, name: renames[index] ?? column.name })),
  );
  const sql = `(SELECT ${names.map((name, index) => `c${index} AS ${name}`).join(', ')} FROM (${table.sql}))`;
  return { sql, flow: asInput(table.flow), sources: table.sources, scope: { visible: own, qualified: own } };
}

export function tableNamed(name: string, { tables }: TranslationContext): Table {
  if (withoutProvenance(name) !== name) throw new Unsupported('_file, _seq and _batch');
  const table = tables.get(fold(name)) ?? new Unsupported(`the table ${name}`, name);
  if (table instanceof Error) throw table;
  return table;
}

export async function translateFrom(table: TableRef, translation: TranslationContext): Promise<From> {
  if (table.sample) throw new Unsupported('a sample', 'sample');
  const item = (rows: Table, name = ''): From =>
    fromTable(rows, table.alias || name, table.column_name_alias ?? [], translation);
  const window = asWindowTable(table);
  if (window) return windowFrom(window, item(tableNamed(window.relation ?? '', translation)), translation);
  switch (table.type) {
    case 'BASE_TABLE':
      return item(tableNamed(table.table_name, translation), table.table_name);
    case 'SUBQUERY':
      return item(await translation.query(table.subquery.node, translation));
    case 'JOIN':
      return joined(table, translation);
    case 'PIVOT':
      return item(
        await translation.query(
          await pivotAsSelect(table, selectAll({ ...table, alias: '' }), translation),
          translation,
        ),
      );
    case 'TABLE_FUNCTION':
      throw new Unsupported(`the table function ${table.function.function_name}()`, table.function.function_name);
    default:
      throw new Unsupported('a query that reads no table', 'values');
  }
}

async function joined(join: Join, translation: TranslationContext): Promise<From> {
  const left = await translateFrom(join.left, translation);
  if (join.right.type === 'TABLE_FUNCTION' && fold(join.right.function.function_name) === 'unnest')
    return unnested(join, left, join.right, translation);
  const type = JOINS[join.join_type];
  if (!type || join.alias || !['REGULAR', 'CROSS', 'NATURAL'].includes(join.ref_type))
    throw new Unsupported(`this ${join.ref_type} join`, join.ref_type);
  const right = await translateFrom(join.right, translation);
  const shared = sharedColumns(join, left.scope, right.scope);
  const scope = joinedScope(join, left.scope, right.scope, shared);
  const terms = shared.map(([a, b]) => equal(a.value, b.value));
  for (const term of conjuncts(join.condition)) terms.push(await bound(term, scope, translation));
  const sql = `${left.sql} ${type} JOIN ${right.sql} ON ${(await translation.expressions.condition(terms)) || 'true'}`;
  const window = left.window?.kind === 'fixed' ? left.window : undefined;
  return {
    sql,
    window,
    scope: type.startsWith('LEFT ') ? left.scope : scope,
    flow: joinFlow(left.flow, right.flow, type),
    sources: [...left.sources, ...right.sources],
  };
}

function joinFlow(left: Flow, right: Flow, type: string): Flow {
  if (left.kind === 'batch') return left;
  if (right.kind === 'batch') return right;
  if (right.kind === 'static' && (left.kind === 'static' || type === 'INNER' || type.startsWith('LEFT'))) return left;
  if (left.kind === 'static' && (type === 'INNER' || type === 'RIGHT')) return right;
  return left.kind === right.kind
    ? batch('it joins two streams')
    : whole({ kind: 'rows' }, 'its join keeps the unmatched rows of a look-up table');
}

async function unnested(join: Join, left: From, table: TableFunction, translation: TranslationContext): Promise<From> {
  const [list, more] = table.function.children;
  if (!list || more || join.join_type !== 'INNER' || join.condition)
    throw new Unsupported('this use of unnest()', 'unnest');
  const { sql, type } = await translation.expressions.print(await bound(list, left.scope, translation));
  const { own, names } = declare(translation, table.alias || 'unnest', [
    { name: table.column_name_alias?.[0] ?? 'unnest', type: type.slice(0, -2) },
  ]);
  const scope = { visible: [...left.scope.visible, ...own], qualified: [...left.scope.qualified, ...own] };
  return {
    flow: left.flow,
    sources: left.sources,
    scope,
    sql: `(SELECT *, explode(${sql}) AS ${names[0]} FROM ${left.sql})`,
  };
}
