import type { DuckDBType } from '@duckdb/node-api';
import type { Database } from '../store/database.js';
import { identifier, list, literal } from '../store/quote.js';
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

/** The columns that follow a result's own in a line, as SQL for each. Their text needs no escaping in CSV. */
export type Extras = Readonly<Record<string, string>>;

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
    return `SELECT ${lineOf(format, extras)} FROM (${wholeRows(result, await this.render(makingWay(result, extras), format))})`;
  }

  /** A query with a line for each change. Its `extras` may use the column `op`. */
  async changes(result: Result, given: Delta, format: LineFormat, extras: Extras, part: Part = 'all'): Promise<string> {
    const delta = part === 'all' ? given : aligned(given, result);
    const previous = 'previous' in delta ? delta.previous : undefined;
    const keepsKey = !previous || (sameNames(previous, result) && `${previous.key}` === `${result.key}`);
    // A result of one row has no GROUP BY columns, so in a sink it has no key.
    const key = keepsKey && (result.key?.length || format === 'cells') ? result.key : undefined;
    const before = previous && (await this.render(makingWay(widened(previous, result), extras), format, previous));
    return `SELECT ${lineOf(format, extras)} FROM (${changedRows(result, delta, key, await this.render(makingWay(result, extras), format), before)}) WHERE ${PARTS[part]}`;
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

  private async typesOf({ columns }: Result): Promise<DuckDBType[]> {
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

/** The `_op` and `_batch` of a changed row. */
export function changeExtras(format: LineFormat, batch: number): Extras {
  return { _op: format === 'csv' ? 'op' : `'"' || op || '"'`, _batch: `'${batch}'` };
}

function lineOf(format: LineFormat, extras: Extras): string {
  const label = (name: string): string => (format === 'ndjson' ? `,${JSON.stringify(name)}:` : ',');
  const rest = Object.entries(extras).flatMap(([name, value]) => [literal(label(name)), value]);
  const [open, close] = { ndjson: '{}', cells: '[]', csv: ['', ''] }[format];
  return `concat(${list(`'${open}'`, 'body', rest, `'${close}'`)})`;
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
