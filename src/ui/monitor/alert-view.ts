import { type AlertRecord, alertRecords, alertTable, keyIndexes, storedNames } from '../../catalog/alerts.js';
import { alertStatus, describeKey } from '../../inspect/alert-status.js';
import type { Engine } from '../../runtime/engine.js';
import { FIRED_AT, type Result } from '../../sinks/result.js';
import { fold } from '../../sql/text.js';
import { POSITION } from '../../store/change.js';
import { identifier, list } from '../../store/quote.js';
import { cellsOf, withNumber } from './table-page.js';
import { columnViews, viewColumnsOf } from './view-columns.js';
import type { AlertRow, AlertView } from './views.js';

/** Each of an alert's firing keys is a series of /metrics, so their number is bounded. */
const KEYS_SHOWN = 100;

export interface AlertRequest {
  readonly name: string;
  readonly result: Result | undefined;
  readonly forMs: number;
  /** The view after the last batch, if this batch has changed neither the result nor the firing keys. */
  readonly unchanged: AlertView | undefined;
}

/** Undefined if the query is not an alert. Call it between two batches. */
export async function alertView(engine: Engine, request: AlertRequest): Promise<AlertView | undefined> {
  const { name, result, forMs, unchanged } = request;
  const record = alertRecords(engine.store.journal).get(fold(name));
  const isJudged = !record?.isBehind;
  if (record && unchanged?.isJudged && unchanged.firing === record.firing && unchanged.pending === record.pending)
    return { ...unchanged, isJudged };
  const status = await alertStatus(engine.store, name, KEYS_SHOWN);
  if (!record || !status) return undefined;
  return {
    ...status,
    keys: status.keys.map((it) => ({ key: describeKey(it), since: it.since })),
    isJudged,
    forMs,
    columns: columnViews(viewColumnsOf({ ...record, stored: storedNames(record) })),
    keyColumns: keyIndexes(record),
    rows: record.firing + record.pending > 0 ? await rowsOf(engine, record, result) : [],
  };
}

async function rowsOf(
  { store, formats }: Engine,
  record: AlertRecord,
  result: Result | undefined,
): Promise<AlertRow[]> {
  const order = [FIRED_AT, 'entered_at'].map((column) => ({ column, direction: 'ASC NULLS LAST' }));
  const oldest = `(FROM ${alertTable(record)} ORDER BY ${FIRED_AT} NULLS LAST, entered_at, ${POSITION} LIMIT ${KEYS_SHOWN})`;
  const rows = withPresentValues(oldest, record, result);
  const keys = { ...record, rows, stored: storedNames(record), order, isSequential: false };
  const withTimes = withNumber(withNumber(keys, '__fired', FIRED_AT), '__entered', 'entered_at');
  // A key's wait is measured on a clock of the alert's own.
  const toWallClock = record.wait ? record.wait.wall - record.wait.time : 0;
  return (await cellsOf({ db: store.db, formats }, withTimes)).map((cells) => {
    const [firedAt, enteredAt] = cells.slice(-2);
    const isFiring = firedAt !== null;
    return { cells: cells.slice(0, -2), isFiring, since: isFiring ? Number(firedAt) : Number(enteredAt) + toWallClock };
  });
}

/** The table of an alert keeps the values with which a key fired, but people want to know how warm the room is now. */
function withPresentValues(known: string, record: AlertRecord, result: Result | undefined): string {
  const { key } = record;
  if (!key || !result || JSON.stringify(result.columns) !== JSON.stringify(record.columns)) return known;
  const fresh = result.stored.map((name) => `fresh.${identifier(name)}`);
  const values = fresh.map(
    (value, index) => `CASE WHEN fresh.__found IS NULL THEN known.c${index} ELSE ${value} END AS c${index}`,
  );
  const sameKey = key.map((index) => `known.c${index} IS NOT DISTINCT FROM ${fresh[index]}`);
  return `(SELECT ${list(values, `known.${POSITION}`, `known.${FIRED_AT}`, 'known.entered_at')}
    FROM ${known} known LEFT JOIN (SELECT *, true AS __found FROM ${result.rows}) fresh ON ${['true', ...sameKey].join(' AND ')})`;
}
