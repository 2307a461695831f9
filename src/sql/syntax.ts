// DuckDB's syntax tree, as `json_serialize_sql` gives it. Only the fields that Freshet reads are named;
// the others are copied along unchanged.

interface Node<Class extends string> {
  readonly class: Class;
  readonly type: string;
  readonly alias: string;
}

export interface Value {
  readonly type: { readonly id: string };
  readonly is_null: boolean;
  readonly value?: unknown;
}

export interface Constant extends Node<'CONSTANT'> {
  readonly value: Value;
}

export interface ColumnRef extends Node<'COLUMN_REF'> {
  readonly column_names: readonly string[];
}

export interface Call extends Node<'FUNCTION'> {
  readonly function_name: string;
  readonly schema: string;
  readonly catalog: string;
  readonly children: readonly Expression[];
  readonly filter: Expression | null;
  readonly order_bys: OrderModifier;
  readonly distinct: boolean;
  readonly export_state: boolean;
}

export interface WindowCall extends Node<'WINDOW'> {
  readonly function_name: string;
  readonly children: readonly Expression[];
  readonly partitions: readonly Expression[];
  readonly orders: readonly Order[];
  readonly start: string;
  readonly end: string;
  readonly start_expr: Expression | null;
  readonly end_expr: Expression | null;
  readonly offset_expr: Expression | null;
  readonly default_expr: Expression | null;
  readonly filter_expr: Expression | null;
  readonly ignore_nulls: boolean;
  readonly exclude_clause: string;
  readonly distinct: boolean;
  readonly arg_orders: readonly Order[];
}

export interface QualifiedName {
  readonly catalog: string;
  readonly schema: string;
  readonly table: string;
  readonly column: string;
}

export interface Star extends Node<'STAR'> {
  readonly relation_name: string;
  readonly exclude_list: readonly string[];
  readonly qualified_exclude_list: readonly QualifiedName[];
  readonly replace_list: readonly { readonly key: string; readonly value: Expression }[];
  readonly rename_list: readonly { readonly key: QualifiedName; readonly value: string }[];
  /** True for COLUMNS(…). */
  readonly columns: boolean;
  readonly expr: Expression | null;
}

export interface Lambda extends Node<'LAMBDA'> {
  readonly lhs: Expression;
  readonly expr: Expression;
}

export interface Comparison extends Node<'COMPARISON'> {
  readonly left: Expression;
  readonly right: Expression;
}

export interface Compound extends Node<'OPERATOR' | 'CONJUNCTION'> {
  readonly children: readonly Expression[];
}

/** `x IN (…)` is parsed as `x = ANY (…)`, and `x > ALL (…)` as `NOT (x <= ANY (…))`. */
export interface Subquery extends Node<'SUBQUERY'> {
  readonly subquery_type: 'SCALAR' | 'EXISTS' | 'ANY';
  /** What ANY compares with the rows, and how. */
  readonly child: Expression | null;
  readonly comparison_type: string;
  readonly subquery: { readonly node: Query };
}

export interface Case extends Node<'CASE'> {
  readonly case_checks: readonly { readonly when_expr: Expression; readonly then_expr: Expression }[];
  readonly else_expr: Expression;
}

export type Expression =
  | Constant
  | ColumnRef
  | Call
  | WindowCall
  | Star
  | Lambda
  | Comparison
  | Compound
  | Subquery
  | Case
  | Node<'CAST' | 'BETWEEN' | 'COLLATE' | 'PARAMETER' | 'POSITIONAL_REFERENCE'>;

export interface Order {
  readonly type: string;
  readonly null_order: string;
  readonly expression: Expression;
}

export interface OrderModifier {
  readonly type: 'ORDER_MODIFIER';
  readonly orders: readonly Order[];
}

export type Modifier =
  | OrderModifier
  | { readonly type: 'DISTINCT_MODIFIER'; readonly distinct_on_targets: readonly Expression[] }
  | { readonly type: 'LIMIT_MODIFIER'; readonly limit: Expression | null; readonly offset: Expression | null }
  | { readonly type: 'LIMIT_PERCENT_MODIFIER' };

interface Table<Type extends string> {
  readonly type: Type;
  readonly alias: string;
  readonly sample: unknown;
  readonly column_name_alias?: readonly string[];
}

export interface BaseTable extends Table<'BASE_TABLE'> {
  readonly table_name: string;
  readonly schema_name: string;
}

export interface SubqueryTable extends Table<'SUBQUERY'> {
  readonly subquery: { readonly node: Query };
}

export interface TableFunction extends Table<'TABLE_FUNCTION'> {
  readonly function: Call;
}

export interface Join extends Table<'JOIN'> {
  readonly left: TableRef;
  readonly right: TableRef;
  readonly condition: Expression | null;
  readonly join_type: string;
  readonly ref_type: string;
  readonly using_columns: readonly string[];
}

export interface PivotColumn {
  readonly pivot_expressions: readonly Expression[];
  readonly entries: readonly { readonly values: readonly Value[] }[];
}

export interface Pivot extends Table<'PIVOT'> {
  readonly source: TableRef;
  readonly pivots: readonly PivotColumn[];
  readonly aggregates: readonly Expression[];
  readonly groups: readonly string[];
}

export type TableRef =
  BaseTable | SubqueryTable | TableFunction | Join | Pivot | Table<'EMPTY' | 'EXPRESSION_LIST' | 'SHOW_REF'>;

export interface Cte {
  readonly key: string;
  readonly value: { readonly aliases: readonly string[]; readonly query: { readonly node: Query } };
}

interface QueryNode<Type extends string> {
  readonly type: Type;
  readonly modifiers: readonly Modifier[];
  readonly cte_map: { readonly map: readonly Cte[] };
}

export interface Select extends QueryNode<'SELECT_NODE'> {
  readonly select_list: readonly Expression[];
  readonly from_table: TableRef;
  readonly where_clause: Expression | null;
  readonly group_expressions: readonly Expression[];
  readonly group_sets: readonly (readonly number[])[];
  readonly aggregate_handling: 'STANDARD_HANDLING' | 'FORCE_AGGREGATES';
  readonly having: Expression | null;
  readonly qualify: Expression | null;
  readonly sample: unknown;
}

export interface SetOperation extends QueryNode<'SET_OPERATION_NODE'> {
  readonly setop_type: string;
  readonly setop_all: boolean;
  readonly left: Query;
  readonly right: Query;
}

export interface RecursiveCte extends QueryNode<'RECURSIVE_CTE_NODE'> {
  readonly cte_name: string;
}

export type Query = Select | SetOperation | RecursiveCte;
