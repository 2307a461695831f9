import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Column } from '../store/database.js';
import { identifier, list } from '../store/quote.js';

/** A query's rows, as the sinks see them. */
export interface Result {
  readonly columns: readonly Column[];
  /** A table or a parenthesised query. It has the columns under the names in `stored`, those of `order`, and POSITION. */
  readonly rows: string;
  readonly stored: readonly string[];
  readonly order: readonly { readonly column: string; readonly direction: string }[];
  /** The indexes of the columns that identify a row. Empty if there is never more than one. */
  readonly key: readonly number[] | undefined;
  /** A batch's new rows come in order of arrival without being sorted. */
  readonly isSequential: boolean;
}

/** What a batch did to a result: it changed some rows, or built it anew in the place of `previous`. */
export type Delta = { readonly change: Change } | { readonly previous: Result | undefined };

/** How a result's rows are written: SQL for a whole row, and for each of its values. */
export interface Rendering {
  readonly body: string;
  readonly values: readonly string[];
}

function orderBy({ order }: Result, isSequential = false): string {
  const terms = order.map(({ column, direction }) => `${identifier(column)} ${direction}`);
  return terms.length === 0 && isSequential ? '' : `ORDER BY ${list(terms, POSITION)}`;
}

/** All rows in order, as the column `body`. */
export function wholeRows(result: Result, { body }: Rendering): string {
  return `SELECT ${body} AS body FROM ${result.rows} ${orderBy(result)}`;
}

/**
 * The changed rows in order, deletes first, as the columns `body` and `op`. Rows are compared as they are written,
 * so one that reads the same as before is left out. `before` renders `delta.previous`.
 */
export function changedRows(
  result: Result,
  delta: Delta,
  key: readonly number[] | undefined,
  now: Rendering,
  before = now,
): string {
  const previous = 'previous' in delta ? delta.previous : undefined;
  const change =
    'change' in delta ? delta.change : { rows: `(SELECT *, 1 AS ${WEIGHT} FROM ${result.rows})`, withdraws: false };
  if (!change.withdraws && !previous)
    return `SELECT ${now.body} AS body, 'insert' AS op FROM ${change.rows} ${orderBy(result, result.isSequential)}`;

  const head = ({ body, values }: Rendering): string =>
    `${body} AS body, ${key?.length ? `row(${list(key.map((index) => values[index] ?? 'NULL'))})` : '0'} AS id, ${POSITION}`;
  const sorts = result.order.map((_, index) => `sort${index}`);
  const sorted = result.order.map(({ column }, index) => `${identifier(column)} AS ${sorts[index]}`);
  const old = previous
    ? `UNION ALL SELECT ${list(
        head(before),
        '-1',
        sorts.map(() => 'NULL'),
      )} FROM ${previous.rows}`
    : '';
  const net = `
    SELECT ${list(
      'body',
      'id',
      `min(${POSITION}) AS ${POSITION}`,
      `sum(${WEIGHT})::BIGINT AS net`,
      sorts.map((name) => `arg_max_null(${name}, ${WEIGHT}) AS ${name}`),
    )}
    FROM (SELECT ${list(head(now), WEIGHT, sorted)} FROM ${change.rows} ${old}) GROUP BY body, id HAVING net <> 0`;
  const order = list(
    'net > 0',
    result.order.map(({ direction }, index) => `${sorts[index]} ${direction}`),
    POSITION,
    'body',
  );
  if (!key) {
    return `SELECT body, if(net < 0, 'delete', 'insert') AS op FROM (SELECT *, unnest(range(abs(net))) FROM (${net})) ORDER BY ${order}`;
  }
  return `SELECT body, CASE WHEN net < 0 THEN 'delete' WHEN versions > 1 THEN 'update' ELSE 'insert' END AS op
    FROM (SELECT *, count(*) OVER (PARTITION BY id) AS versions FROM (${net})) WHERE net > 0 OR versions = 1 ORDER BY ${order}`;
}

export function sameNames(a: Result, b: Result): boolean {
  return a.columns.length === b.columns.length && a.columns.every(({ name }, index) => name === b.columns[index]?.name);
}

/** In append mode, the sinks get the new rows and the late file gets the corrections. */
export const PARTS = { all: 'true', new: `op = 'insert'`, corrections: `op <> 'insert'` };
export type Part = keyof typeof PARTS;

/** In append mode a row that has only gained a column, or a wider type, is the same row. */
export function aligned(delta: Delta, now: Result): Delta {
  const previous = 'previous' in delta ? delta.previous : undefined;
  if (!previous?.columns.every(({ name }) => now.columns.some((column) => column.name === name))) return delta;
  const values = now.columns.map(({ name, type }, index) => {
    const stored = previous.stored[previous.columns.findIndex((column) => column.name === name)];
    return `TRY_CAST(${stored === undefined ? 'NULL' : identifier(stored)} AS ${type}) AS ${identifier(now.stored[index] ?? '')}`;
  });
  return { previous: { ...now, rows: `(SELECT ${list(values, POSITION)} FROM ${previous.rows})` } };
}

/** A stretch of a result's rows. It is cut before the rows are written, which is most of the work. */
export function firstRows(result: Result, count: number, offset = 0): Result {
  return { ...result, rows: `(SELECT * FROM ${result.rows} ${orderBy(result)} LIMIT ${count} OFFSET ${offset})` };
}
