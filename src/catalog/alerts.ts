import { FIRED_AT, type Result } from '../sinks/result.js';
import { fold } from '../sql/text.js';
import type { Column } from '../store/database.js';
import type { Collection, Journal } from '../store/journal.js';
import type { Store } from '../store/store.js';
import type { Catalog } from './catalog.js';
import { discardTables } from './garbage.js';

/** What an alert's rows look like. */
export interface AlertShape {
  readonly columns: readonly Column[];
  /** The indexes of the GROUP BY columns. Empty if there is at most one row, undefined if the key is the whole row. */
  readonly key: readonly number[] | undefined;
}

/**
 * The pending and firing keys of a query in alert mode. They have a table of their own, which outlasts the query's
 * builds, so that no rebuild fires an alert again.
 */
export interface AlertRecord extends AlertShape {
  /** A number from the counter of builds, which names its tables. */
  readonly id: number;
  /** The version of the query when the table last had the query's columns. */
  readonly version: string;
  /** Whether the query's result has changed since it was last judged. */
  readonly isBehind: boolean;
  readonly firing: number;
  readonly pending: number;
  /** Only while keys are pending. */
  readonly wait?: AlertWait | undefined;
}

/** `@for` is measured on a clock of the alert's own, in milliseconds. It goes on from one run to the next, and never back. */
export interface AlertWait {
  /** When the oldest pending key entered the result, by that clock. */
  readonly since: number;
  /** A reading of that clock, and what the wall clock said at the same moment. */
  readonly time: number;
  readonly wall: number;
}

/** By the query's name in lower case. */
export function alertRecords(journal: Journal): Collection<AlertRecord> {
  return journal.collection('alert');
}

/** It has the columns of `storedNames`, then POSITION, `entered_at` and FIRED_AT, which is NULL for a pending key. */
export function alertTable({ id }: Pick<AlertRecord, 'id'>): string {
  return `main.q${id}_alerts`;
}

export function storedNames({ columns }: AlertShape): string[] {
  return columns.map((_, index) => `c${index}`);
}

/** The indexes of the columns that tell one key from another. */
export function keyIndexes({ columns, key }: AlertShape): readonly number[] {
  return key ?? columns.map((_, index) => index);
}

/** The result that an alert's sinks see: a row for each firing key, with the values that it had when it fired. */
export function firingResult(record: AlertRecord): Result {
  return {
    columns: record.columns,
    rows: `(FROM ${alertTable(record)} WHERE ${FIRED_AT} IS NOT NULL)`,
    stored: storedNames(record),
    order: [{ column: FIRED_AT, direction: 'ASC' }],
    key: record.key,
    isSequential: false,
  };
}

/** Each query of the state, with the result that its sinks have been given. */
export function queriesAsDelivered(
  journal: Journal,
  catalog: Catalog,
): { readonly name: string; readonly build: { readonly result: Result } | undefined }[] {
  return [...catalog.queries.values()].map(({ name, build }) => {
    const alert = alertRecords(journal).get(fold(name));
    return { name, build: alert ? { result: firingResult(alert) } : build };
  });
}

/** Forgets a query's pending and firing keys, and gives the record that it had. Its table lasts until the next transaction. */
export function forgetAlert(store: Store, query: string): AlertRecord | undefined {
  const records = alertRecords(store.journal);
  const record = records.get(query);
  if (!record) return undefined;
  records.delete(query);
  discardTables(store, { id: record.id, tables: [alertTable(record)] });
  return record;
}
