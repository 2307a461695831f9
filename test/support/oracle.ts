import { DuckDBInstance } from '@duckdb/node-api';
import { onTestFinished } from 'vitest';

// The windows as the manual defines them, written in another way than the product's own.
const WINDOWS = `
  CREATE MACRO hop(rel, t, slide, size) AS TABLE
    SELECT COLUMNS(c -> c NOT LIKE 'window%'), make_timestamp(window_us) AS window_start, make_timestamp(window_us) + size AS window_end
    FROM (SELECT *, t AS window_time, epoch_us(t) // epoch_us(slide) * epoch_us(slide) - unnest(range(0, epoch_us(size), epoch_us(slide))) AS window_us
          FROM query_table(rel::VARCHAR) WHERE t IS NOT NULL)
    WHERE make_timestamp(window_us) + size > window_time;
  CREATE MACRO tumble(rel, t, size) AS TABLE FROM hop(rel, t, size, size);
  CREATE MACRO session(rel, t, gap, partition_by := [0]) AS TABLE
    WITH timed AS (SELECT *, t AS moment, partition_by AS owner FROM query_table(rel::VARCHAR) WHERE t IS NOT NULL)
    SELECT a.* EXCLUDE (moment, owner),
      (SELECT max(b.moment) FROM timed b WHERE b.owner IS NOT DISTINCT FROM a.owner AND b.moment <= a.moment AND NOT EXISTS (
        FROM timed c WHERE c.owner IS NOT DISTINCT FROM b.owner AND c.moment < b.moment AND c.moment + gap >= b.moment)) AS window_start,
      (SELECT min(b.moment) FROM timed b WHERE b.owner IS NOT DISTINCT FROM a.owner AND b.moment >= a.moment AND NOT EXISTS (
        FROM timed c WHERE c.owner IS NOT DISTINCT FROM b.owner AND c.moment > b.moment AND b.moment + gap >= c.moment)) + gap AS window_end
    FROM timed a`;

function plain(value, isDate) {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value === 'number') return Number.isFinite(value) ? value : `${value}`;
  if (value instanceof Date)
    return isDate ? value.toISOString().slice(0, 10) : value.toISOString().replace(/\.?0*Z$/, 'Z');
  if (Array.isArray(value)) return value.map((item) => plain(item));
  if (value && typeof value === 'object')
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
  return value;
}

/** Plain DuckDB, which runs a query once over everything. */
export async function openOracle() {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await instance.connect();
  onTestFinished(() => {
    connection.closeSync();
    instance.closeSync();
  });
  await connection.run(`SET TimeZone = 'UTC'; ${WINDOWS}`);
  return {
    run: (sql) => connection.run(sql),
    async load(table, types, rows) {
      const columns = Object.entries(types).map(([name, type]) => `"${name}" ${type}`);
      await connection.run(
        `CREATE OR REPLACE TABLE ${table} AS SELECT unnest(item) FROM (SELECT unnest($1::JSON::STRUCT(${columns})[]) AS item)`,
        [
          JSON.stringify(
            rows.map((row) => Object.fromEntries(Object.keys(types).map((name) => [name, row[name] ?? null]))),
          ),
        ],
      );
    },
    async rows(sql) {
      const result = await connection.runAndReadAll(sql);
      const names = result.deduplicatedColumnNames().map((name) => name.replace(/:(\d)$/, '_$1'));
      const types = result.columnTypes().map(String);
      return result
        .getRowsJS()
        .map((row) =>
          Object.fromEntries(row.map((value, index) => [names[index], plain(value, types[index] === 'DATE')])),
        );
    },
  };
}
