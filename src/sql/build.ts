import type {
  BaseTable,
  Call,
  ColumnRef,
  Constant,
  Cte,
  Expression,
  Query,
  Select,
  Star,
  SubqueryTable,
  TableRef,
} from './syntax.js';

export function columnRef(...names: string[]): ColumnRef {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', alias: '', column_names: names };
}

export function textConstant(text: string): Constant {
  const value = { type: { id: 'VARCHAR', type_info: null }, is_null: false, value: text };
  return { class: 'CONSTANT', type: 'VALUE_CONSTANT', alias: '', value };
}

export function cast(child: Expression, type: string): Expression {
  const node = {
    class: 'CAST',
    type: 'OPERATOR_CAST',
    alias: '',
    child,
    cast_type: { id: type, type_info: null },
    try_cast: false,
  } as const;
  return node;
}

/** DuckDB parses `true` as this cast. */
export const TRUE = cast(textConstant('t'), 'BOOLEAN');

export function call(name: string, ...children: Expression[]): Call {
  return {
    class: 'FUNCTION',
    type: 'FUNCTION',
    alias: '',
    function_name: name,
    schema: '',
    catalog: '',
    children,
    filter: null,
    order_bys: { type: 'ORDER_MODIFIER', orders: [] },
    distinct: false,
    export_state: false,
  };
}

export function operator(type: string, ...children: Expression[]): Expression {
  return { class: 'OPERATOR', type, alias: '', children };
}

export function equal(left: Expression, right: Expression): Expression {
  return { class: 'COMPARISON', type: 'COMPARE_EQUAL', alias: '', left, right };
}

/** `a AND b AND …`, or null if there are no terms. */
export function allOf(terms: readonly Expression[]): Expression | null {
  if (terms.length > 1) return { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children: terms };
  return terms[0] ?? null;
}

export const STAR: Star = {
  class: 'STAR',
  type: 'STAR',
  alias: '',
  relation_name: '',
  exclude_list: [],
  qualified_exclude_list: [],
  replace_list: [],
  rename_list: [],
  columns: false,
  expr: null,
};

export function baseTable(name: string, alias = ''): BaseTable {
  return { type: 'BASE_TABLE', alias, sample: null, table_name: name, schema_name: '' };
}

export function subqueryTable(node: Query, alias = ''): SubqueryTable {
  return { type: 'SUBQUERY', alias, sample: null, subquery: { node } };
}

export function cte(key: string, node: Query): Cte {
  const value = { aliases: [], query: { node }, materialized: 'CTE_MATERIALIZE_DEFAULT' };
  return { key, value };
}

export function select(items: readonly Expression[], from?: TableRef): Select {
  return {
    type: 'SELECT_NODE',
    modifiers: [],
    cte_map: { map: [] },
    select_list: items,
    from_table: from ?? { type: 'EMPTY', alias: '', sample: null },
    where_clause: null,
    group_expressions: [],
    group_sets: [],
    aggregate_handling: 'STANDARD_HANDLING',
    having: null,
    qualify: null,
    sample: null,
  };
}

export function selectAll(from: TableRef): Select {
  return select([STAR], from);
}
