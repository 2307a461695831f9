import type { Database } from '../store/database.js';
import type { Bounds, ClockBounds } from './clock-bounds.js';
import type { WatchedRows } from './watched-rows.js';

const SECOND_MS = 1000;
/** How far a temporal filter looks ahead. If nothing happens by then, it wakes and looks again. */
const HORIZON_SECONDS = 600;

/** The bounds for each second from `now` to the horizon. */
export function lookAhead(bounds: ClockBounds, now: number): Promise<Bounds[]> {
  return bounds.forecast(now, SECOND_MS, HORIZON_SECONDS);
}

/**
 * The first instant after `now` at which a row may enter or leave: when a bound reaches the nearest row above or below
 * it. The bounds are tried second by second, so they may move in any way, as they do when daylight saving ends.
 */
export async function nextTurn(
  db: Database,
  rows: WatchedRows,
  { bounds, ahead, now }: { bounds: ClockBounds; ahead: readonly Bounds[]; now: number },
): Promise<number> {
  const tests: ((bounds: Bounds) => boolean)[] = [];
  for (const watch of rows.watches.keys()) tests.push(await reachesRow(db, rows, watch, ahead));
  const turns = (it: Bounds): boolean => tests.some((test) => test(it));
  const second = ahead.findIndex(turns);
  if (second < 0) return now + HORIZON_SECONDS * SECOND_MS;
  // The clock starts at most one batch a second, so a closer look would gain nothing.
  if (second === 1) return now + 1;

  const start = now + (second - 1) * SECOND_MS;
  const close = await bounds.forecast(start, 1, SECOND_MS);
  const ms = close.findIndex(turns);
  // A row that the bound only touches, as in `ts < now()`, turns a moment later.
  const turning = rows.turning(ahead[0] ?? [], close[ms] ?? [], start + ms);
  return start + ms + (turning && (await db.count(`(${turning})`)) > 0 ? 0 : 1);
}

/** A test of whether one bound has come as far as a row, from where it stands in the first of `ahead`. */
async function reachesRow(
  db: Database,
  rows: WatchedRows,
  watch: number,
  ahead: readonly Bounds[],
): Promise<(bounds: Bounds) => boolean> {
  const present = ahead[0]?.[watch] ?? null;
  const values = ahead.flatMap((bounds) => bounds[watch] ?? []);
  let above = Number.NaN;
  let below = Number.NaN;
  if (present !== null && values.some((value) => value !== present)) {
    const low = rows.low(watch);
    const high = rows.high(watch);
    const nearest = await db.row<(number | string | null)[]>(
      `SELECT min(${low}) FILTER (${high} >= $1::DOUBLE), max(${high}) FILTER (${low} <= $1::DOUBLE)
      FROM ${rows.table} WHERE ${high} >= $2::DOUBLE AND ${low} <= $3::DOUBLE`,
      [present, Math.min(...values), Math.max(...values)].map(String),
    );
    above = Number(nearest[0] ?? Number.NaN);
    below = Number(nearest[1] ?? Number.NaN);
  }
  return (bounds) => {
    const value = bounds[watch] ?? null;
    if (value === null || present === null) return value !== present;
    return value > present ? value >= above : value < present && value <= below;
  };
}
