import type { ClockWatch } from '../plan/steps.js';
import { NOW_SQL } from '../sql/clock.js';
import { list } from '../sql/text.js';
import type { Database } from '../store/database.js';
import { varying } from '../store/statement-cache.js';

/** The value of each watch's bound at one instant. It is null where SQL gives no finite number. */
export type Bounds = readonly (number | null)[];

const QUARTER_HOUR_MS = 900_000;
/** A bound may dip, as `now() - INTERVAL 1 MONTH` does at the end of March. These quarters of an hour show the next dip. */
const NEAR_SAMPLES = 104;
/** Ever longer strides then reach some ten years ahead, which tells a bound that rises from one that goes round. */
const FAR_SAMPLES = { count: 32, growth: 1.29 };

/** SQL that reads the clock, as it is at an instant. */
export function at(ms: number, sql: string): string {
  return withInstant(varying(ms), sql);
}

function withInstant(msSql: string, sql: string): string {
  return sql.replaceAll(NOW_SQL, () => `make_timestamptz(${msSql} * 1000)`);
}

/** Looks ahead at the parts of a condition that read only the clock. It reads no rows. */
export class ClockBounds {
  constructor(
    private readonly db: Database,
    private readonly watches: readonly ClockWatch[],
  ) {}

  /** The bounds at `start`, and after each of `steps` steps. */
  forecast(start: number, stepMs: number, steps: number): Promise<Bounds[]> {
    return this.sample(start, `i * ${stepMs}`, steps + 1);
  }

  /** For each bound, a whole number below which it will not fall after `start`, or null if none is known. */
  async floors(start: number): Promise<Bounds> {
    const stride = `pow(${FAR_SAMPLES.growth}, greatest(i - ${NEAR_SAMPLES}, 0))`;
    const offset = `(least(i, ${NEAR_SAMPLES}) * ${QUARTER_HOUR_MS} * ${stride})::BIGINT`;
    const samples = await this.sample(start, offset, NEAR_SAMPLES + FAR_SAMPLES.count);
    return this.watches.map(({ valueSql }, index) => {
      const values = samples.map((bounds) => bounds[index] ?? Number.NaN);
      const [first = Number.NaN] = values;
      const rises = values.every((value, place) => value >= (values[place - 1] ?? first));
      return valueSql && rises && Math.abs(first) < 2 ** 62 ? Math.floor(first) : null;
    });
  }

  private async sample(start: number, offsetSql: string, count: number): Promise<Bounds[]> {
    const bounds = this.watches.map(({ boundSql }) => withInstant('ms', boundSql));
    const rows = await this.db.rows<unknown[]>(
      `SELECT ${list(bounds)} FROM (SELECT $1::BIGINT + ${offsetSql} AS ms FROM range(${count}) samples(i)) ORDER BY ms`,
      [BigInt(Math.round(start))],
    );
    return rows.map((row) => row.map((value) => (typeof value === 'number' ? value : null)));
  }
}
