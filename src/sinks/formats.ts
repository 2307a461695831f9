import type { DuckDBType } from '@duckdb/node-api';
import type { Database } from '../store/database.js';
import { identifier, list, literal } from '../store/quote.js';
import { fewChangedRows, type Op } from './few-changes.js';
import {
  aligned,
  changedRows,
  type Delta,
  PARTS,
  type Part,
  type Rendering,
  type Result,
  sameNames,
  wholeRows,
} from './result.js';
import { isFreeText, isNumeric, jsonSql, membersSql, textSql } from './values.js';

/** `cells` is a JSON array of each value's text, from which tables are drawn. */
export type LineFormat = 'ndjson' | 'csv' | 'cells';

export interface Style {
  readonly timezone: string;
  readonly escapeFormulas: boolean;
}

/** The fields that follow a result's columns in a line. `_op` gets its value from the change. */
export interface Extras {
  readonly _op?: true;
  readonly _batch?: number;
  readonly _query?: string;
}

const FORMULA = String.raw`^(\s*[=+\-@]|[\t\r])`;
const SIGNED_NUMBER = String.raw`[+-]\d*\.?\d*`;

/** Writes the SQL by which DuckDB makes a result's lines, so that rows never become JavaScript objects. */
export class Formats {
  private readonly parsed = new Map<string, DuckDBType>();

  constructor(
    private readonly db: Database,
    private readonly style: Style,
  ) {}

  /** A query with a line for each row. */
  async whole(result: Result, format: LineFormat, extras: Extras = {}): Promise<string> {
    return `SELECT ${lineSql(format, extras)} FROM (${wholeRows(result, await this.render(makingWay(result, extras), format))})`;
  }

  /** A query with a line for each change. */
  async changes(result: Result, given: Delta, format: LineFormat, extras: Extras, part: Part = 'all'): Promise<string> {
    const delta = part === 'all' ? given : aligned(given, result);
    const previous = 'previous' in delta ? delta.previous : undefined;
    const keepsKey = !previous || (sameNames(previous, result) && `${previous.key}` === `${result.key}`);
    const key = keepsKey ? keyIn(format, result) : undefined;
    const before = previous && (await this.render(makingWay(widened(previous, result), extras), format, previous));
    return `SELECT ${lineSql(format, extras)} FROM (${changedRows(result, delta, key, await this.render(makingWay(result, extras), format), before)}) WHERE ${PARTS[part]}`;
  }

  /** The same lines, if the batch is small and they are few. Without a `delta`, those of `whole`. */
  async few(
    result: Result,
    delta: Delta | undefined,
    format: LineFormat,
    extras: Extras,
    part: Part = 'all',
  ): Promise<string[] | undefined> {
    if (delta && !('change' in delta)) return undefined;
    const rendering = await this.render(makingWay(result, extras), format);
    const rows = delta
      ? await fewChangedRows(this.db, result, delta.change, keyIn(format, result), rendering)
      : await this.db.fewRows<[body: string, op?: Op]>(wholeRows(result, rendering));
    const frames = new Map(['insert', 'update', 'delete'].map((op) => [op, frameOf(format, extras, op)]));
    const wanted = rows?.filter(([, op]) => part === 'all' || (op === 'insert') === (part === 'new'));
    return wanted?.map(([body, op = 'insert']) => frames.get(op)?.join(body) ?? '');
  }

  csvHeader(result: Result, extras: Extras = {}): string {
    const { columns } = makingWay(result, extras);
    const cell = (name: string): string => {
      const isFormula =
        this.style.escapeFormulas && new RegExp(FORMULA).test(name) && !new RegExp(`^${SIGNED_NUMBER}$`).test(name);
      const text = isFormula ? `'${name}` : name;
      return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    return `${[...columns.map(({ name }) => name), ...Object.keys(extras)].map(cell).join(',')}\n`;
  }

  async numericColumns(result: Result): Promise<boolean[]> {
    return (await this.typesOf(result)).map(isNumeric);
  }

  async typesOf({ columns }: Result): Promise<DuckDBType[]> {
    const missing = [...new Set(columns.map(({ type }) => type))].filter((type) => !this.parsed.has(type));
    const types = missing.length > 0 ? await this.db.parseTypes(missing) : [];
    for (const [index, type] of types.entries()) this.parsed.set(missing[index] ?? '', type);
    return columns.flatMap(({ type }) => this.parsed.get(type) ?? []);
  }

  /** `actual` has the types in which the rows are stored, where they are to be written as others. */
  private async render(result: Result, format: LineFormat, actual = result): Promise<Rendering> {
    const { timezone } = this.style;
    const values = (await this.typesOf(result)).map((type, index) => {
      const [name, wanted] = [identifier(result.stored[index] ?? ''), result.columns[index]?.type];
      const value = wanted === actual.columns[index]?.type ? name : `${name}::${wanted}`;
      if (format === 'ndjson') return `coalesce(${jsonSql(value, type, timezone)}, 'null')`;
      const text = `(${textSql(value, type, timezone)})`;
      if (format === 'cells') return `coalesce(to_json(${text})::VARCHAR, 'null')`;
      return `coalesce(${isFreeText(type) ? this.csvCell(text) : text}, '')`;
    });
    const parts =
      format === 'ndjson'
        ? membersSql(
            result.columns.map(({ name }) => name),
            values,
          )
        : values.join(`, ',', `);
    return { body: `concat(${parts})`, values };
  }

  private csvCell(text: string): string {
    const isFormula = `regexp_matches(${text}, '${FORMULA}') AND NOT regexp_full_match(${text}, '${SIGNED_NUMBER}')`;
    const safe = this.style.escapeFormulas ? `CASE WHEN ${isFormula} THEN '''' || ${text} ELSE ${text} END` : text;
    return `CASE WHEN regexp_matches(${text}, '^$|[",\\r\\n]') THEN '"' || replace(${safe}, '"', '""') || '"' ELSE ${safe} END`;
  }
}

/** What stands in a line before and after the result's columns. */
function frameOf(format: LineFormat, extras: Extras, op: string): [before: string, after: string] {
  const values = Object.entries(extras).map(([name, value]) => {
    const given: unknown = name === '_op' ? op : value;
    return format === 'csv' ? `,${given}` : `,${format === 'ndjson' ? `"${name}":` : ''}${JSON.stringify(given)}`;
  });
  const [open = '', close = ''] = { ndjson: '{}', cells: '[]', csv: '' }[format];
  return [open, values.join('') + close];
}

function lineSql(format: LineFormat, extras: Extras): string {
  const [before, after] = frameOf(format, extras, '\x01');
  const [upToOp = '', rest] = after.split(format === 'csv' ? '\x01' : '\\u0001');
  return `concat(${list(literal(before), 'body', literal(upToOp), rest === undefined ? [] : ['op', literal(rest)])})`;
}

/** 5 and 5.0 are the same to a reader, so a column that widens has changed no row. */
function widened(previous: Result, now: Result): Result {
  const columns = previous.columns.map((column, index) => {
    const next = now.columns[index];
    return next?.name === column.name && next.type === 'DOUBLE' && /INT(EGER)?$/.test(column.type) ? next : column;
  });
  return { ...previous, columns };
}

/** A column that has the name of one of the extras is written with `_1` after it. */
function makingWay(result: Result, extras: Extras): Result {
  const columns = result.columns.map((it) => (Object.hasOwn(extras, it.name) ? { ...it, name: `${it.name}_1` } : it));
  return { ...result, columns };
}

/** A result of one row has no GROUP BY columns, so it has no key, except to be shown as updated in a table. */
function keyIn(format: LineFormat, { key }: Result): Result['key'] {
  return key?.length || format === 'cells' ? key : undefined;
}
