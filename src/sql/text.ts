import { identifier } from '../store/quote.js';

// The planner and the compiler write SQL with these, and take them from here so that they need not import the store.
export { POSITION } from '../store/change.js';
export type { Column } from '../store/database.js';
export { PREAMBLE } from '../store/preambles.js';
export { identifier, identifiers, list, literal } from '../store/quote.js';
export { NO_TYPE, noRows, PROVENANCE } from '../store/segments.js';
export { SqlError } from '../store/sql-error.js';

/** A name in the form in which names are compared. DuckDB ignores the case of ASCII letters, and of no others. */
export function fold(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(a: string, b: string): boolean {
  return fold(a) === fold(b);
}

/** A query that sees each of `tables` under its name, and whose own column names are made distinct. */
export function withTables(tables: Iterable<readonly [name: string, rows: string]>, select: string): string {
  const definitions = [...tables].map(([name, rows]) => `${identifier(name)} AS NOT MATERIALIZED ${rows}`);
  return `${definitions.length > 0 ? `WITH ${definitions.join(', ')} ` : ''}SELECT * FROM (${select}\n)`;
}
