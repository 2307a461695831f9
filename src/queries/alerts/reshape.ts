// When an alert's columns, their types or its key change, its keys move to a new table. Each row of the old table is
// paired with the row of the new result that stands for the same thing, and that row takes over its state.

import { type AlertShape, keyIndexes } from '../../catalog/alerts.js';
import { FIRED_AT, type Result } from '../../sinks/result.js';
import { sameName } from '../../sql/text.js';
import { POSITION } from '../../store/change.js';
import { list } from '../../store/quote.js';
import { type AlertTable, oneRowPerKey, rankWithin } from './alert-table.js';

/** A key column's index before and after the change. */
interface ColumnPair {
  readonly before: number;
  readonly after: number;
}

/** A query for the keys of `old` that are in `result` too, as rows for a table of the new shape, and their old row `id`. */
export function survivingKeys(old: AlertTable, result: Result, shape: AlertShape): string {
  const pairs = pairKeyColumns(old.shape, shape);
  const asNewType = ({ before, after }: ColumnPair): string =>
    `TRY_CAST(known.c${before} AS ${shape.columns[after]?.type})`;
  // If a key has gained or lost a column, several rows of one side fit a row of the other. Only the first is paired.
  const knownRank = rankWithin(pairs.map(asNewType), `${FIRED_AT} NULLS LAST, entered_at, ${POSITION}`);
  const freshRank = rankWithin(
    pairs.map(({ after }) => `c${after}`),
    POSITION,
  );
  const isComparable = pairs.length > 0 || keyIndexes(old.shape).length + keyIndexes(shape).length === 0;
  const conditions = pairs.map((pair) => `fresh.c${pair.after} IS NOT DISTINCT FROM ${asNewType(pair)}`);
  const values = shape.columns.map(({ name }, after) => {
    const before = old.shape.columns.findIndex((column) => sameName(column.name, name));
    if (before < 0 || keyIndexes(shape).includes(after)) return `fresh.c${after}`;
    return `${asNewType({ before, after })} AS c${after}`;
  });
  return `SELECT ${list(values)}, known.${POSITION}, entered_at, ${FIRED_AT}, id
    FROM (SELECT *, rowid AS id, ${knownRank} AS copy FROM ${old.name} known) known
    JOIN (SELECT *, ${freshRank} AS copy FROM ${oneRowPerKey(result, shape)}) fresh
      ON ${['known.copy = fresh.copy', ...conditions].join(' AND ')}
    WHERE ${isComparable}`;
}

/** Key columns are paired by name. If as many are left over on both sides, those are taken to have been renamed. */
function pairKeyColumns(old: AlertShape, now: AlertShape): ColumnPair[] {
  const oldLeft = new Set(keyIndexes(old));
  const newLeft: number[] = [];
  const pairs: ColumnPair[] = [];
  for (const after of keyIndexes(now)) {
    const name = now.columns[after]?.name ?? '';
    const before = [...oldLeft].find((index) => sameName(old.columns[index]?.name ?? '', name));
    if (before === undefined) {
      newLeft.push(after);
      continue;
    }
    pairs.push({ before, after });
    oldLeft.delete(before);
  }
  if (oldLeft.size !== newLeft.length) return pairs;
  return [...pairs, ...[...oldLeft].map((before, index) => ({ before, after: newLeft[index] ?? 0 }))];
}
