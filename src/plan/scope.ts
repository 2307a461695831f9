import { columnRef, operator, textConstant } from '../sql/build.js';
import type { Functions } from '../sql/functions.js';
import type { Call, ColumnRef, Expression } from '../sql/syntax.js';
import { fold, sameName } from '../sql/text.js';
import { bareName, expressionsIn, mapChildren } from '../sql/walk.js';
import { NotIncremental } from './context.js';

export interface ScopeColumn {
  readonly table: string;
  readonly name: string;
  /** The column's value, as an expression over plan columns. */
  readonly value: Expression;
}

/** The names that a FROM clause offers. */
export interface Scope {
  /** What `*` and unqualified names see: a USING column stands here once. */
  readonly visible: readonly ScopeColumn[];
  /** What `table.name` sees. */
  readonly qualified: readonly ScopeColumn[];
  /** In a correlated subquery, this gives the value of a name that only the query around it knows. */
  readonly outer?: (name: ColumnRef) => Expression;
}

/**
 * Decides what an unqualified name means, given the column of that name if there is one. Clauses differ in whether a
 * name may be an alias from the select list, and in which of the two wins.
 */
export type NameRule = (
  name: string,
  column: Expression | undefined,
  insideAggregate: boolean,
) => Expression | undefined;

const COLUMNS_ONLY: NameRule = (_name, column) => column;
const NAMES_FIELDS_AFTER_COLUMNS = ['struct_pack', 'struct_insert', 'struct_update', 'union_value'];

/** Finds a column by name. Throws NotIncremental if several match. */
export function findColumn(columns: readonly ScopeColumn[], name: string, table?: string): ScopeColumn | undefined {
  const matches = columns.filter((it) => sameName(it.name, name) && (table === undefined || sameName(it.table, table)));
  if (matches.length > 1) throw new NotIncremental(`"${name}" has several meanings`);
  return matches[0];
}

/** Replaces the names in an expression with plan columns, by DuckDB's rules. */
export function resolve(root: Expression, scope: Scope, functions: Functions, rule = COLUMNS_ONLY): Expression {
  const resolveName = (node: ColumnRef, insideAggregate: boolean): Expression => {
    const [first = '', second] = node.column_names;
    const qualified = second === undefined ? undefined : findColumn(scope.qualified, second, first);
    const column = qualified?.value ?? findColumn(scope.visible, first)?.value;
    if (!column && scope.qualified.some(({ table }) => sameName(table, first))) {
      throw new NotIncremental(`"${first}" is used as a whole row`);
    }
    const value = qualified ? column : rule(first, column, insideAggregate);
    if (!value && scope.outer) return scope.outer(node);
    if (!value) throw new NotIncremental(`"${node.column_names.join('.')}" is not a column here`);
    const fields = node.column_names.slice(qualified ? 2 : 1);
    return fields.reduce((struct, field) => operator('STRUCT_EXTRACT', struct, textConstant(field)), value);
  };

  const visit = (node: Expression, parameters: readonly string[], insideAggregate: boolean): Expression => {
    if (node.class === 'STAR' || node.class === 'POSITIONAL_REFERENCE')
      throw new NotIncremental('it uses * or # in an expression');
    if (node.class === 'COLUMN_REF') {
      if (parameters.includes(fold(node.column_names[0] ?? ''))) return node;
      return { ...resolveName(node, insideAggregate), alias: node.alias };
    }
    if (node.class !== 'FUNCTION') return mapChildren(node, (child) => visit(child, parameters, insideAggregate));
    if (fold(node.function_name) === 'alias') throw new NotIncremental('alias() depends on how a column is written');
    const inside = insideAggregate || functions.traitsOf(node.function_name).aggregates;
    return mapChildren(plainCall(node), (child) => {
      if (child.class !== 'LAMBDA' || !functions.takesLambda(node.function_name))
        return visit(child, parameters, inside);
      const declared = expressionsIn(child.lhs).flatMap((it) => bareName(it) ?? []);
      return { ...child, expr: visit(child.expr, [...parameters, ...declared.map(fold)], inside) };
    });
  };

  return { ...visit(root, [], false), alias: '' };
}

/**
 * Rewrites the calls that depend on how a column is spelt, before names are replaced with plan columns: `x.lower()`
 * becomes `lower(x)`, and `struct_pack(x)` becomes `struct_pack(x := x)`.
 */
function plainCall(node: Call): Call {
  const isMethod = !['', 'main', 'pg_catalog', 'temp', 'system'].includes(fold(node.schema));
  if (isMethod) {
    const receiver = columnRef(...[node.catalog, node.schema].filter(Boolean));
    return { ...node, catalog: '', schema: '', children: [receiver, ...node.children] };
  }
  const name = fold(node.function_name);
  if (!NAMES_FIELDS_AFTER_COLUMNS.includes(name)) return node;
  const children = node.children.map((child, index) =>
    child.class === 'COLUMN_REF' && !child.alias && (index > 0 || name === 'struct_pack')
      ? { ...child, alias: child.column_names.at(-1) ?? '' }
      : child,
  );
  return { ...node, children };
}
