import { columnRef, operator } from '../sql/build.js';
import type { Parser } from '../sql/parser.js';
import type { Expression } from '../sql/syntax.js';
import { noRows } from '../sql/text.js';
import { mapChildren } from '../sql/walk.js';
import { castSql, isScalar, sparkType, text, Unsupported, type Value } from './types.js';

/** DuckDB says what type each part of an expression has, and what each constant is. */
export class Typing {
  constructor(private readonly parser: Parser) {}

  /** The type of a node, given the values of its children. */
  async typeOf(node: Expression, valueFor: (child: Expression) => Value | undefined): Promise<string> {
    const columns = [{ name: 'none', type: 'INTEGER' }];
    const probe = mapChildren(node, (child) => {
      const value = valueFor(child);
      if (!value || (value.constant && child.class !== 'COLUMN_REF')) return child;
      columns.push({ name: `a${columns.length}`, type: value.fields ? 'INTEGER' : value.type });
      return columnRef(`a${columns.length - 1}`);
    });
    const [column] = await this.parser.describe(
      `SELECT ${await this.parser.printExpression(probe)} FROM ${noRows(columns)}`,
    );
    return column?.type ?? '';
  }

  commonType(nodes: readonly Expression[], valueFor: (child: Expression) => Value | undefined): Promise<string> {
    return this.typeOf(operator('OPERATOR_COALESCE', ...nodes), valueFor);
  }

  /** Evaluates a constant expression, given in DuckDB's SQL, and returns it as a Spark literal. */
  async constant(sql: string): Promise<Value> {
    const [type, value] = await this.parser.evaluate<[string, string | null]>([`typeof(${sql})`, `(${sql})::VARCHAR`]);
    const constant = { text: value, sql };
    if (type === 'INTERVAL') return { type, constant, sql: `INTERVAL '${(await this.microsOf(sql)) / 1e6}' SECOND` };
    if (!isScalar(type)) throw new Unsupported(`a constant of the type ${type}`);
    if (value === null) return { type, constant, sql: /NULL/.test(type) ? 'NULL' : `CAST(NULL AS ${sparkType(type)})` };
    const isPlain = type === 'BOOLEAN' || (type === 'INTEGER' && !value.startsWith('-'));
    if (isPlain) return { type, constant, sql: value };
    return { type, constant, sql: type === 'VARCHAR' ? text(value) : `CAST(${text(value)} AS ${sparkType(type)})` };
  }

  async microsOf(interval: string): Promise<number> {
    const value = `(${interval})::INTERVAL`;
    const [months, micros] = await this.parser.evaluate<[boolean, number]>([
      `datepart('month', ${value}) <> 0 OR datepart('year', ${value}) <> 0`,
      `epoch_us(${value})::DOUBLE`,
    ]);
    if (months) throw new Unsupported('an interval of months or years', 'interval');
    return micros;
  }

  async cast(value: Value, type: string): Promise<Value> {
    if (value.type === type) return value;
    return value.constant ? this.constant(`(${value.constant.sql})::${type}`) : { type, sql: castSql(value, type) };
  }
}
