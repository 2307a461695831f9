import type { Database } from '../store/database.js';
import { literal } from './text.js';

export const WINDOW_FUNCTIONS = ['tumble', 'hop', 'session'] as const;
export type WindowFunction = (typeof WINDOW_FUNCTIONS)[number];

export const EPOCH = `TIMESTAMP '1970-01-01'`;

/**
 * Sets the time zone, and defines `tumble`, `hop` and `session` in plain SQL. This is their batch meaning, which
 * `verify` and recomputing steps run as it stands. The planner uses only the scalar macros.
 *
 * Windows are cut on a grid of plain TIMESTAMPs: local time for whole days and months, so that they follow the
 * calendar, and UTC for all else, so that an hour is an hour.
 */
export async function defineWindows(db: Database, timezone: string): Promise<void> {
  const utc = timezone === 'UTC';
  const time = utc ? 'TIMESTAMP' : 'TIMESTAMPTZ';
  const fromUtc = (value: string): string => (utc ? value : `timezone('UTC', ${value})`);
  const fromEpoch = (seconds: string, millis: string, micros: string, nanos: string): string =>
    fromUtc(`make_timestamp((CASE WHEN abs(t) < 100000000000 THEN ${seconds} WHEN abs(t) < 100000000000000 THEN ${millis}
      WHEN abs(t) < 100000000000000000 THEN ${micros} ELSE ${nanos} END)::BIGINT)`);
  const others = `COLUMNS(c -> lower(c) NOT IN ('window_start', 'window_end', '__time', '__session', '__by', '__start'))`;
  // The time is bound on its own first, or a misspelt one would be reported as a clash of overloads.
  const timed = (rest: string): string =>
    `(SELECT * REPLACE (freshet_time(__time) AS __time)
      FROM (SELECT *, time_column AS __time ${rest} FROM query_table(rel::VARCHAR)) WHERE __time IS NOT NULL)`;

  await db.run(`
    SET TimeZone = ${literal(timezone)};

    CREATE OR REPLACE TEMP MACRO freshet_time
      (t BIGINT) AS ${fromEpoch('t * 1000000', 't * 1000', 't', 't // 1000')},
      (t DOUBLE) AS ${fromEpoch('t * 1e6', 't * 1e3', 't', 't / 1e3')},
      (t VARCHAR) AS t::TIMESTAMPTZ::${time},
      (t) AS t::${time};

    CREATE OR REPLACE TEMP MACRO freshet_on_calendar(a, b) AS
      (${EPOCH} + a::INTERVAL)::TIME = TIME '00:00' AND datepart('hour', a::INTERVAL) = 0 AND
      (${EPOCH} + b::INTERVAL)::TIME = TIME '00:00' AND datepart('hour', b::INTERVAL) = 0;
    CREATE OR REPLACE TEMP MACRO freshet_to_grid(t, a, b) AS
      ${utc ? 't' : `CASE WHEN freshet_on_calendar(a, b) THEN t::TIMESTAMP ELSE timezone('UTC', t) END`};
    CREATE OR REPLACE TEMP MACRO freshet_from_grid(t, a, b) AS
      ${utc ? 't' : `CASE WHEN freshet_on_calendar(a, b) THEN t::TIMESTAMPTZ ELSE timezone('UTC', t) END`};

    CREATE OR REPLACE TEMP MACRO freshet_floor(t, step, size, origin) AS time_bucket(
      step::INTERVAL, freshet_to_grid(t, step, size),
      coalesce(freshet_to_grid(origin::${time}, step, size), ${EPOCH}));
    CREATE OR REPLACE TEMP MACRO freshet_end(start, step, size) AS freshet_from_grid(start + size::INTERVAL, step, size);
    CREATE OR REPLACE TEMP MACRO freshet_steps_back(step, size) AS
      range(ceil(epoch(size::INTERVAL) / epoch(step::INTERVAL) * (1 + 0.04 * sign(abs(
        datepart('month', size::INTERVAL)) + datepart('year', size::INTERVAL))))::BIGINT);

    CREATE OR REPLACE TEMP MACRO hop(rel, time_column, slide, size, origin := NULL) AS TABLE
      SELECT ${others}, freshet_from_grid(__start, slide, size) AS window_start, freshet_end(__start, slide, size) AS window_end
      FROM (
        SELECT *, freshet_floor(__time, slide, size, origin) - slide::INTERVAL * unnest(freshet_steps_back(slide, size)) AS __start
        FROM ${timed('')})
      WHERE freshet_end(__start, slide, size) > __time;

    CREATE OR REPLACE TEMP MACRO tumble(rel, time_column, size, origin := NULL) AS TABLE
      SELECT ${others}, freshet_from_grid(__start, size, size) AS window_start, freshet_end(__start, size, size) AS window_end
      FROM (SELECT *, freshet_floor(__time, size, size, origin) AS __start FROM ${timed('')});

    CREATE OR REPLACE TEMP MACRO session(rel, time_column, gap, partition_by := NULL) AS TABLE
      SELECT ${others}, min(__time) OVER whole AS window_start, max(__time) OVER whole + gap::INTERVAL AS window_end
      FROM (
        SELECT *, count(*) FILTER (__start) OVER (PARTITION BY __by ORDER BY __time) AS __session
        FROM (
          SELECT *, coalesce(__time > lag(__time) OVER (PARTITION BY __by ORDER BY __time) + gap::INTERVAL, true) AS __start
          FROM ${timed(', partition_by AS __by')}))
      WINDOW whole AS (PARTITION BY __by, __session)`);
}
