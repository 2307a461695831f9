// The filter of a table. What the user types reaches DuckDB only as parameters, and never as SQL.

import { sameName } from '../../sql/text.js';
import { isFloat, plainTextSql, type ViewColumn } from './view-columns.js';

const TIME = String.raw`\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?`;
const WORD = String.raw`"[^"]*"|[^\s"]+`;
/** A comparison such as `temperature > 8`, or else a word or a quoted phrase. */
const TERM = new RegExp(String.raw`("[^"]+"|[^\s"<>=!]+)\s*(<=|>=|<>|!=|=|<|>)\s*(${TIME}(?!\S)|${WORD})|${WORD}`, 'g');
const MOST_TERMS = 20;

export class FilterError extends Error {}

export interface RowFilter {
  readonly where: string;
  readonly parameters: string[];
}

/** Turns a text such as `fish temperature > 8` into a condition that holds if all its terms do. */
export function parseFilter(text: string, columns: readonly ViewColumn[]): RowFilter {
  const parameters: string[] = [];
  const bind = (value: string): string => `$${parameters.push(value)}::VARCHAR`;
  const terms = [...text.matchAll(TERM)];
  if (terms.length > MOST_TERMS) throw new FilterError(`A filter can have at most ${MOST_TERMS} words.`);
  const conditions = terms.map(([whole, name = '', operator, value = '']) => {
    const column = columns.find((it) => sameName(it.name, unquote(name)));
    if (operator && column) return comparison(column, operator, unquote(value), bind);
    // A word such as `a=b` may well be part of a value, but `temprature > 8` is a mistake.
    if (operator && /\s|[<>]/.test(whole))
      throw new FilterError(`There is no column "${unquote(name)}". To look for this text, put it in double quotes.`);
    return search(unquote(whole), columns, bind);
  });
  return { where: ['true', ...conditions].join(' AND '), parameters };
}

function unquote(text: string): string {
  return text.replace(/^"(.*)"$/s, '$1');
}

/** The page groups the digits of amounts, so people type them that way. */
function withoutGrouping(text: string): string {
  return /^-?\d{1,3}(,\d{3})+(\.\d*)?$/.test(text) ? text.replaceAll(',', '') : text;
}

function search(word: string, columns: readonly ViewColumn[], bind: (value: string) => string): string {
  const canBeNumber = /^[\d\s.,:+-]*$/.test(word);
  const searched = columns.filter(({ format }) => canBeNumber || format === 'text');
  if (searched.length === 0) return 'false';
  const texts = searched.map(plainTextSql);
  const rounded = searched.filter(isFloat).map(({ sql }) => `printf('%.2f', ${sql})`);
  const row = `lower(concat_ws(chr(10), ${[...texts, ...rounded].join(', ')}))`;
  const spellings = [...new Set([word, withoutGrouping(word)])];
  return `(${spellings.map((it) => `contains(${row}, lower(${bind(it)}))`).join(' OR ')})`;
}

/** `operator` is one of those in TERM. */
function comparison(column: ViewColumn, operator: string, value: string, bind: (value: string) => string): string {
  const { name, format, sql } = column;
  if (format === 'text') return `lower(${sql}::VARCHAR) ${operator} lower(${bind(value)})`;
  if (format === 'time') {
    if (!isTime(value))
      throw new FilterError(`Compare ${name} with a time such as 2026-01-15 or 2026-01-15 08:30, not "${value}".`);
    const type = value.includes(':') ? 'TIMESTAMP' : 'DATE';
    return `${sql}::TIMESTAMP::${type} ${operator} ${bind(value)}::${type}`;
  }
  const number = withoutGrouping(value);
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?$/i.test(number))
    throw new FilterError(`Compare ${name} with a number such as 8.5, not "${value}".`);
  // A DOUBLE cannot tell two long identifiers apart.
  if (column.type.includes('INT') && /^[+-]?\d{1,38}$/.test(number))
    return `${sql} ${operator} ${bind(number)}::HUGEINT`;
  return `${plainTextSql(column)}::DOUBLE ${operator} ${bind(number)}::DOUBLE`;
}

function isTime(text: string): boolean {
  if (!new RegExp(`^${TIME}$`).test(text)) return false;
  const ms = Date.parse(text.includes(':') ? `${text.replace(' ', 'T')}Z` : text);
  // Date.parse takes 30 February for a day in March.
  return !Number.isNaN(ms) && new Date(ms).toISOString().startsWith(text.slice(0, 10));
}
