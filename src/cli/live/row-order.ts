import { FIRED_AT, type Result } from '../../sinks/result.js';
import { POSITION } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';

/** Which rows of a result the screen shows if there is no room for all. The orders are terms of an ORDER BY. */
export interface RowOrder {
  /** The `latest` rows of a time series, the `top` of a ranking, or else those that have `changed` most recently. */
  readonly kind: 'latest' | 'top' | 'changed';
  /** Puts the rows first that most deserve a place. With `changed`, it decides only among equally recent rows. */
  readonly choice: string;
  /** The order of the chosen rows on the screen. */
  readonly display: string;
}

const TIME = /^(TIMESTAMP|DATE)[\w ]*$/;
const QUANTITY = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|INTERVAL|DECIMAL\(.*\))$/;
const IDENTIFIER = /(^|_)(id|seq)$/i;

const NEWEST_FIRST = `${FIRED_AT} DESC, ${POSITION}`;
export const ALERT_ORDER: RowOrder = { kind: 'latest', choice: NEWEST_FIRST, display: NEWEST_FIRST };

export async function rowOrderOf(db: Database, result: Result): Promise<RowOrder> {
  const { columns, stored, order } = result;
  const types = await typesOf(db, result);
  const key = (result.key ?? []).map((index) => stored[index] ?? '');
  const isTime = (column: string): boolean => TIME.test(types.get(column) ?? '');
  const isMeasure = (column: string): boolean =>
    QUANTITY.test(types.get(column) ?? '') &&
    !key.includes(column) &&
    !IDENTIFIER.test(columns[stored.indexOf(column)]?.name ?? '');

  const terms = order.map(({ column, direction }) => `${identifier(column)} ${direction}`);
  // Without ORDER BY, sorting by the key keeps each row in its place from one batch to the next.
  const keyTerms = [...key.filter(isTime), ...key.filter((column) => !isTime(column))].map(identifier);
  const display = list(terms.length > 0 ? terms : keyTerms, POSITION);
  const [first] = order;
  if (first && isMeasure(first.column)) return { kind: 'top', choice: display, display };

  const time = [...order.map(({ column }) => column), ...key].find(isTime);
  if (time) return { kind: 'latest', choice: `${identifier(time)} DESC NULLS LAST, ${display}`, display };
  if (first || result.key) return { kind: 'changed', choice: display, display };
  return { kind: result.isSequential ? 'latest' : 'changed', choice: `${POSITION} DESC`, display };
}

/** The types of the stored columns. A query may be ordered by a value that it does not select. */
async function typesOf(db: Database, { columns, stored, order, rows }: Result): Promise<Map<string, string>> {
  const types = new Map(stored.map((name, index) => [name, columns[index]?.type ?? '']));
  if (order.some(({ column }) => !types.has(column)))
    for (const { name, type } of await db.describe(`SELECT * FROM ${rows}`)) types.set(name, type);
  return types;
}
