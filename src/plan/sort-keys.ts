import type { Order } from '../sql/syntax.js';
import { identifier, list, literal, POSITION } from '../sql/text.js';
import type { SortKey } from './steps.js';

/** Sorts rows in their order of arrival. */
export const BY_POSITION: SortKey = { column: POSITION, descending: false, nullsFirst: false };

export function sortKeyOf(order: Order, column: string): SortKey {
  return { column, descending: order.type === 'DESCENDING', nullsFirst: /NULLS.FIRST/.test(order.null_order) };
}

export function reversed(key: SortKey): SortKey {
  return { ...key, descending: !key.descending, nullsFirst: !key.nullsFirst };
}

export function direction(key: SortKey): string {
  return `${key.descending ? 'DESC' : 'ASC'} NULLS ${key.nullsFirst ? 'FIRST' : 'LAST'}`;
}

/** The items of an ORDER BY. */
export function orderTerms(keys: readonly SortKey[]): string[] {
  return keys.map((key) => `${identifier(key.column)} ${direction(key)}`);
}

/** SQL for one value, never NULL, that puts rows in the same order as all of the keys together. */
export function packedKey(keys: readonly SortKey[]): string {
  return `create_sort_key(${list(keys.flatMap((key) => [identifier(key.column), literal(direction(key))]))})`;
}
