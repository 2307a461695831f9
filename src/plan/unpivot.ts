import { columnRef } from '../sql/build.js';
import type { Expression, Pivot, PivotColumn, Value } from '../sql/syntax.js';
import { type Column, fold, identifier, list, literal } from '../sql/text.js';
import { expressionsIn } from '../sql/walk.js';
import type { Context } from './context.js';
import { type FromItem, idsOf, scopeColumns } from './from-item.js';
import { columnsIn, mapStep } from './projection.js';
import { findColumn, resolve, type Scope, type ScopeColumn } from './scope.js';
import { expandStars } from './stars.js';

/** A PIVOT node with the fields that DuckDB fills for UNPIVOT. */
export interface PivotOrUnpivot extends Pivot {
  /** The names of the value columns. */
  readonly unpivot_names?: readonly string[];
  readonly include_nulls?: boolean;
  readonly pivots: readonly (Omit<PivotColumn, 'entries'> & {
    /** The name of the name column. */
    readonly unpivot_names?: readonly string[];
    readonly entries: readonly {
      readonly values: readonly Value[];
      readonly star_expr?: Expression | null;
      readonly alias?: string;
    }[];
  })[];
}

/** One item after ON or IN. Each input row gives one row for it. */
interface Entry {
  /** What that row has in the name column. */
  readonly label: string;
  /** One for each value column. */
  readonly values: readonly Expression[];
  /** The columns that it reads, which are left out of the result. */
  readonly reads: readonly ScopeColumn[];
}

/**
 * Plans UNPIVOT as map steps that unnest a list of the names and a list for each value column. `columns` are its columns
 * as DuckDB binds it. It gives undefined for a form that is left to DuckDB.
 */
export async function unpivotItem(
  table: PivotOrUnpivot,
  source: FromItem,
  columns: readonly Column[],
  context: Context,
): Promise<FromItem | undefined> {
  const entries = await entriesOf(table, source.scope, context);
  const valueNames = table.unpivot_names ?? [];
  if (!entries?.every(({ values }) => values.length === valueNames.length)) return undefined;
  const passed = source.scope.visible.filter((column) => !entries.some(({ reads }) => reads.includes(column)));
  const names = [...passed.map(({ name }) => name), ...(table.pivots[0]?.unpivot_names ?? []), ...valueNames];
  // DuckDB looks for NULL by the name of a value column, so it would test another column of the same name.
  if (names.length !== columns.length || new Set(names.map(fold)).size < names.length) return undefined;

  const scope = scopeColumns(
    table.alias,
    columns.map(({ name }) => name),
    context,
  );
  const ids = idsOf(scope);
  const addedSql = [`unnest([${list(entries.map(({ label }) => literal(label)))}])`];
  for (const [index, { type }] of columns.slice(passed.length + 1).entries()) {
    const valuesSql = await context.parser.printExpressions(entries.flatMap(({ values }) => values[index] ?? []));
    addedSql.push(`unnest([${list(valuesSql.map((sql) => `CAST(${sql} AS ${type})`))}])`);
  }
  return {
    scope: { visible: scope, qualified: scope },
    async build(used) {
      const isUsed = (_: unknown, index: number): boolean => used.has(ids[index] ?? '');
      const kept = passed.filter(isUsed).map(({ value }) => value);
      const input = await source.build(
        columnsIn(
          kept,
          entries.map(({ values }) => values),
        ),
        [],
      );
      const selectSql = [...(await context.parser.printExpressions(kept)), ...addedSql];
      const made = [...ids.slice(0, passed.length).filter(isUsed), ...ids.slice(passed.length)];
      const spread = await mapStep(input, made, { selectSql }, context);
      const known = ids.slice(passed.length + 1).map((id) => `${identifier(id)} IS NOT NULL`);
      const whereSql = table.include_nulls ? undefined : known.join(' AND ');
      return mapStep(spread, ids.filter(isUsed), { selectSql: ids.filter(isUsed).map(identifier), whereSql }, context);
    },
  };
}

/** The entries, with each `COLUMNS(…)` expanded. It is undefined unless every value reads exactly one column. */
async function entriesOf(table: PivotOrUnpivot, scope: Scope, context: Context): Promise<Entry[] | undefined> {
  const written: { alias: string | undefined; values: Expression[] }[] = [];
  for (const { star_expr: expression, values, alias } of table.pivots[0]?.entries ?? []) {
    if (!expression) written.push({ alias, values: values.map(({ value }) => columnRef(`${value}`)) });
    else
      for (const item of await expandStars(expression, scope, context))
        written.push({ alias: item.alias, values: [item] });
  }
  const entries = written.map(({ alias, values }): Entry => {
    const reads = expressionsIn(values).flatMap((node) =>
      node.class === 'COLUMN_REF' ? (findColumn(scope.visible, node.column_names.at(-1) ?? '') ?? []) : [],
    );
    return {
      label: alias || reads.map(({ name }) => name).join('_'),
      values: values.map((value) => resolve(value, scope, context.catalog.functions)),
      reads,
    };
  });
  return entries.every(({ values, reads }) => reads.length === values.length) ? entries : undefined;
}
