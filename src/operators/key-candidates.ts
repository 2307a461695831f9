import { list } from '../sql/text.js';
import { varying } from '../store/statement-cache.js';
import type { KeyClocks } from './key-clocks.js';
import type { KeyConditions, Silence } from './key-progress.js';
import { matching } from './keys.js';

/** What the watermarks of one window's keys follow in a batch. A key stays `delay` behind the slowest of them. */
export interface KeyLeaders {
  readonly read: 'all' | 'backlog' | 'part';
  readonly flushes: boolean;
  readonly delay: number;
  /** The clocks of all the windows of the query that read sources, if this is one of them. */
  readonly clocks: readonly KeyClocks[];
  /** Whether a source that has had no row at all holds every key back. */
  readonly isHeld: boolean;
  /** The watermarks of the windows that it reads and that have the same keys, each with its last round. */
  readonly windows: readonly { readonly table: string; readonly round: number }[];
  /** The column of those tables to follow. */
  readonly column: 'watermark' | 'frontier';
  /** The progress of any other windows that it reads, which holds for all keys. */
  readonly shared: { readonly time: number | undefined; readonly hasChanged: boolean } | undefined;
}

/** SQL over a clock for how long its key has been silent, in microseconds. It is 0 until that is `@idle`. */
export function silentMicros(silence: Silence | undefined): string {
  if (silence?.idleMs === undefined) return '0';
  const millis = `(${varying(silence.now)} - greatest(heard, ${varying(silence.since)}))`;
  return `if(${millis} >= ${varying(silence.idleMs)}, ${millis} * 1000, 0)`;
}

/**
 * A query for the keys whose watermarks this batch can move. Each has its `newest` time, the moment at which it was
 * `heard`, the time that it has `reached` (NULL if that cannot be told yet), and whether it `may_rest`.
 */
export function keyCandidates(
  own: { readonly clocks: KeyClocks; readonly table: string },
  leaders: KeyLeaders,
  conditions: KeyConditions,
): string {
  const keys = list(own.clocks.keys);
  const same = matching(own.clocks.keys)('a', 'b');
  const silent = leaders.read === 'all' ? silentMicros(conditions.silence) : '0';
  const terms = termsOf(own.clocks, leaders, silent).map(
    ({ table, time, rests }) =>
      `SELECT ${list(own.clocks.keys.map((key) => `b.${key}`))}, (${time})::BIGINT AS time, ${rests} AS rests
       FROM due b ${table === undefined ? '' : `JOIN ${table} a ON ${same}`}`,
  );
  const due = dueKeys(own, leaders, conditions).map((rows) => `SELECT ${keys} FROM ${rows}`);
  const delay = varying(leaders.flushes ? 0 : leaders.delay);
  return `
    WITH due AS MATERIALIZED (
      SELECT ${keys}, max(newest) AS own_newest, min(heard) AS own_heard, max(newest + nullif(${silent}, 0)) AS own_idle
      FROM ${own.clocks.table} a SEMI JOIN (${due.join(' UNION ALL ')}) b ON ${same} GROUP BY ALL),
    slowest AS (
      SELECT ${keys}, if(count(time) = count(*), min(time), NULL) AS time, bool_and(rests) AS rests
      FROM (${terms.join(' UNION ALL ')}) GROUP BY ALL)
    SELECT ${list(own.clocks.keys.map((key) => `a.${key}`))}, own_newest AS newest, own_heard AS heard,
      time - ${delay} AS reached, ${leaders.flushes ? 'true' : 'rests'} AS may_rest
    FROM due a LEFT JOIN slowest b ON ${same}`;
}

/** Relations that together have the keys which a batch must look at. */
function dueKeys(
  own: { readonly clocks: KeyClocks; readonly table: string },
  { read, flushes, clocks, isHeld, windows, shared }: KeyLeaders,
  { round, silence }: KeyConditions,
): string[] {
  if (shared?.hasChanged) return [own.clocks.table];
  const where = (table: string, condition: string): string => `${own.clocks.withOwnTypes(table)} WHERE ${condition}`;
  const due = [
    where(own.clocks.table, `round = ${varying(round)}`),
    ...windows.map((it) => where(it.table, `round = ${varying(it.round)}`)),
  ];
  if (read !== 'part' && !isHeld) due.push(...clocks.map(({ table }) => where(table, 'pending')));
  if (flushes) due.push(where(own.table, 'NOT rests'));
  else if (read === 'all' && silence?.isDue)
    due.push(where(own.table, `coalesce(watermark < last_end, true) AND ${silentMicros(silence)} > 0`));
  return due;
}

/** A time that a key cannot pass, as SQL over its row in `due` and its rows in `table`. */
interface Term {
  readonly table?: string;
  readonly time: string;
  readonly rests: string;
}

function termsOf(own: KeyClocks, leaders: KeyLeaders, silent: string): Term[] {
  const { read, flushes, clocks, isHeld, windows, column, shared } = leaders;
  // A window that rests gives no further rows for its key, so from there on `@idle` takes over.
  const followed: Term[] = windows.map(({ table }) => ({
    table: own.withOwnTypes(table),
    time: `greatest(a.${column}, if(a.rests, own_idle, NULL))`,
    rests: 'a.rests',
  }));
  if (shared) followed.push({ time: shared.time === undefined ? 'NULL' : varying(shared.time), rests: 'false' });
  if (flushes) return followed.length > 0 ? followed : [{ time: 'own_newest', rests: 'true' }];
  // Files that arrived during a backlog are still unread, so the time from the end of the previous one is used.
  const times = { all: `newest + ${silent}`, backlog: 'marked', part: 'NULL' };
  const time = isHeld ? 'NULL' : times[read];
  return [...followed, ...clocks.map(({ table }) => ({ table: own.withOwnTypes(table), time, rests: 'true' }))];
}
