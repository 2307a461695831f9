import type { Column, Database } from '../store/database.js';
import { SqlError } from '../store/sql-error.js';
import { cast, select, textConstant } from './build.js';
import type { Constant, Expression, Query, TableRef } from './syntax.js';
import { namingStructs } from './unnamed-structs.js';

type Serialized =
  | { error: false; statements: { node: Query }[] }
  | { error: true; error_type: string; error_message: string; position?: string };

/** A number that JSON.parse would round or respell is carried as text. */
interface ExactNumber {
  readonly exact: string;
}

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?(?:\d[\d.eE+-]*|Infinity)/g;
const EXACT_NUMBER = /\{"exact":"([^"]+)"\}/g;

/** Parses SQL, prints syntax trees and finds the types of columns, all by asking DuckDB. */
export class Parser {
  constructor(private readonly db: Database) {}

  async parse(sql: string): Promise<Query> {
    const [json] = await this.db.row<[string]>('SELECT json_serialize_sql($1::VARCHAR)', [sql]);
    const exact = json.replace(STRING_OR_NUMBER, (text) =>
      /^("|-?\d{1,15}$)/.test(text) ? text : `{"exact":"${text}"}`,
    );
    const result = JSON.parse(exact, revive) as Serialized;
    if (result.error) {
      const exception_type = result.error_type === 'parser' ? 'Parser' : 'Not implemented';
      throw new SqlError({ exception_type, exception_message: result.error_message, position: result.position });
    }
    const [statement] = result.statements;
    if (!statement) throw new SqlError({ exception_type: 'Parser', exception_message: 'There is no statement.' });
    return statement.node;
  }

  async print(query: Query): Promise<string> {
    return (await this.printAll([query]))[0] ?? '';
  }

  async printExpressions(expressions: readonly Expression[]): Promise<string[]> {
    const printed = await this.printAll(expressions.map((expression) => select([{ ...expression, alias: '' }])));
    return printed.map((sql) => sql.slice('SELECT '.length));
  }

  async printExpression(expression: Expression): Promise<string> {
    return (await this.printExpressions([expression]))[0] ?? '';
  }

  describe(sql: string): Promise<Column[]> {
    return this.db.describe(sql);
  }

  namingStructs(sql: string, columns: readonly Column[]): Promise<string | undefined> {
    return namingStructs(this.db, sql, columns);
  }

  /** The values of expressions that read no table. */
  evaluate<Row extends unknown[]>(expressions: readonly string[]): Promise<Row> {
    return this.db.row<Row>(`SELECT ${expressions.join(', ')}`);
  }

  private async printAll(queries: readonly Query[]): Promise<string[]> {
    if (queries.length === 0) return [];
    const trees = queries.map((node) =>
      JSON.stringify({ error: false, statements: [{ node }] }).replace(EXACT_NUMBER, '$1'),
    );
    const rows = await this.db.rows<[string]>(`SELECT json_deserialize_sql(unnest(from_json($1, '["VARCHAR"]')))`, [
      JSON.stringify(trees),
    ]);
    return rows.map(([sql]) => sql);
  }
}

/** Adjusts a syntax tree as it is read from JSON, so that printing it and parsing it again gives the same tree. */
function revive(key: string, value: unknown): unknown {
  // Without their offsets in the text, expressions that are written alike have equal trees.
  if (key === 'query_location') return undefined;
  // DuckDB wraps VALUES in one more subquery each time that it prints it, so that wrapper is taken off.
  const table = value as TableRef | null;
  if (table?.type === 'SUBQUERY' && table.alias === 'valueslist' && table.subquery.node.type === 'SELECT_NODE') {
    if (table.subquery.node.from_table.type === 'EXPRESSION_LIST' && !table.column_name_alias?.length)
      return table.subquery.node.from_table;
  }
  const constant = value as Constant | null;
  if (constant?.class !== 'CONSTANT' || constant.value.type.id !== 'DOUBLE') return value;
  // DuckDB would print 1e3 as 1000.0, which reads back as a DECIMAL.
  const number = constant.value.value as ExactNumber | number;
  return {
    ...cast(textConstant(typeof number === 'number' ? `${number}` : number.exact), 'DOUBLE'),
    alias: constant.alias,
  };
}
