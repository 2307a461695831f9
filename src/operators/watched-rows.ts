import type { ClockWatch, TemporalFilter } from '../plan/steps.js';
import { list } from '../sql/text.js';
import { varying } from '../store/statement-cache.js';
import { rowOf } from './changes.js';
import { at, type Bounds } from './clock-bounds.js';

/** The column that says whether a stored row met the condition at the last batch. */
export const HOLDS = '__holds';

/**
 * SQL over the rows that a temporal filter stores. For each watch a row has a low and a high number, and the clock can
 * change its answer only while the watch's bound is between those. They are usually all but equal. Rows arrive roughly in
 * order of time, so DuckDB's statistics find the rows in a range without reading the others.
 */
export class WatchedRows {
  readonly watches: readonly ClockWatch[];

  constructor(
    private readonly step: TemporalFilter,
    readonly table: string,
  ) {
    this.watches = step.terms.flatMap((term) => term.watches);
  }

  /** A watch without a value concerns all rows. */
  low(watch: number): string {
    return this.watches[watch]?.valueSql ? `__low${watch}` : `'-infinity'::DOUBLE`;
  }

  high(watch: number): string {
    return this.watches[watch]?.valueSql ? `__high${watch}` : `'infinity'::DOUBLE`;
  }

  holdsAt(ms: number): string {
    return `(${at(ms, this.step.terms.map(({ sql }) => `(${sql})`).join(' AND '))}) IS TRUE`;
  }

  /** A query for those of the input's `rows` that can still count, in the form in which they are stored. */
  toStore(rows: string, now: number, floors: Bounds): string {
    const valued = [...this.watches.entries()].filter(([, { valueSql }]) => valueSql);
    const values = valued.flatMap(([index, { valueSql, slackSql }]) => [
      `${valueSql} AS __value${index}`,
      `coalesce(${slackSql ?? 0}, 0) AS __slack${index}`,
    ]);
    const ranges = valued.flatMap(([index]) => {
      // The rest of the margin covers the rounding of floats.
      const margin = `(__slack${index} + 1e-9 + least(abs(__value${index}), 1e300) * 2e-14)`;
      return [
        `__value${index} - ${margin} AS ${this.low(index)}`,
        `__value${index} + ${margin} AS ${this.high(index)}`,
      ];
    });
    const row = rowOf(this.step.columns);
    return `SELECT * FROM (SELECT ${list(row, HOLDS, ranges)}
      FROM (SELECT ${list(row, `${this.holdsAt(now)} AS ${HOLDS}`, values)} FROM ${rows}))
      WHERE NOT (${this.isSpent(now, floors)})`;
  }

  /** The condition that a row can never count again: it fails a term, and all bounds of that term are past it for good. */
  isSpent(now: number, floors: Bounds): string {
    const { terms } = this.step;
    const failsForGood = terms.map(({ sql, watches }) => {
      const passed = watches.map((watch) => {
        const index = this.watches.indexOf(watch);
        const floor = floors[index] ?? null;
        return `coalesce(${floor === null ? `${this.high(index)} IS NULL` : `${this.high(index)} < ${varying(floor)}`}, true)`;
      });
      return [...passed, ...(terms.length > 1 ? [`(${at(now, sql)}) IS NOT TRUE`] : [])].join(' AND ');
    });
    return `NOT ${HOLDS} AND (${failsForGood.map((sql) => `(${sql})`).join(' OR ')})`;
  }

  /** A query for the rows, with `rowid`, whose answer turns when the bounds move. Undefined if none has moved. */
  turning(from: Bounds, to: Bounds, now: number): string | undefined {
    const swept = [...this.watches.keys()].flatMap((index) =>
      from[index] === to[index] ? [] : this.isSwept(index, from[index] ?? null, to[index] ?? null),
    );
    // Each range has its own scan, since DuckDB could not skip rows for an OR of them.
    const scans = swept.map((condition, index) => {
      const earlier = swept.slice(0, index).map((it) => `(${it}) IS NOT TRUE`);
      return `SELECT rowid, * FROM ${this.table} WHERE ${[condition, ...earlier].join(' AND ')}`;
    });
    return scans.length > 0
      ? `SELECT * FROM (${scans.join(' UNION ALL ')}) WHERE ${HOLDS} <> (${this.holdsAt(now)})`
      : undefined;
  }

  private isSwept(watch: number, from: number | null, to: number | null): string {
    if (from === null || to === null || Math.max(Math.abs(from), Math.abs(to)) >= 2 ** 62) return 'true';
    const lowest = varying(Math.floor(Math.min(from, to)));
    const highest = varying(Math.ceil(Math.max(from, to)));
    return `${this.high(watch)} >= ${lowest} AND ${this.low(watch)} <= ${highest}`;
  }
}
