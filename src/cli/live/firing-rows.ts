import { isDeepStrictEqual } from 'node:util';
import { type AlertRecord, firingResult } from '../../catalog/alerts.js';
import { FIRED_AT, type Result, withFiringTime } from '../../sinks/result.js';
import { POSITION } from '../../store/change.js';
import { identifier, list } from '../../store/quote.js';

/**
 * The firing keys of an alert, and since when each has fired. The alert's table has the values of the moment at which
 * a key fired. Someone who watches a room get warmer wants the present ones, so they are taken from `current`.
 */
export function firingRows(record: AlertRecord, current: Result): Result {
  const firing = firingResult(record);
  if (!record.key || !isDeepStrictEqual(record.columns, current.columns)) return withFiringTime(firing);
  const then = (index: number): string => `fired.${firing.stored[index]}`;
  const now = (index: number): string => `present.${identifier(current.stored[index] ?? '')}`;
  const values = firing.stored.map(
    (name, index) => `CASE WHEN present.__found THEN ${now(index)} ELSE ${then(index)} END AS ${name}`,
  );
  const sameKey = record.key.map((index) => `${then(index)} IS NOT DISTINCT FROM ${now(index)}`);
  const rows = `(
    SELECT ${list(values, `fired.${FIRED_AT}`, `fired.${POSITION}`)} FROM ${firing.rows} AS fired
    LEFT JOIN (SELECT *, true AS __found FROM ${current.rows}) AS present ON ${sameKey.join(' AND ') || 'true'})`;
  return withFiringTime({ ...firing, rows });
}
