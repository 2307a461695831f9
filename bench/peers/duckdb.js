// The floor: each query once over the files, with the columns given, keeping nothing. The modes `ndjson` and
// `parquet` write all rows instead.
import { DuckDBInstance } from '@duckdb/node-api';

const [mode, folder, format] = process.argv.slice(2);
const columns = "columns = {sensor_id: 'VARCHAR', temperature: 'DOUBLE', timestamp: 'TIMESTAMP'}";
const events =
  format === 'csv'
    ? `read_csv('${folder}/*', ${columns}, header = true, auto_detect = false)`
    : `read_json('${folder}/*', ${columns}, format = 'newline_delimited')`;
const slice = "time_bucket(INTERVAL 5 MINUTES, timestamp, TIMESTAMP '1970-01-01')";
const QUERIES = {
  per_sensor: `SELECT sensor_id, avg(temperature) AS avg_temp, count(*) AS n, min(temperature) AS min_temp, max(temperature) AS max_temp FROM ${events} GROUP BY ALL`,
  tumbling_5min: `SELECT ${slice} AS window_start, avg(temperature) AS avg_temp, count(*) AS n FROM ${events} GROUP BY ALL`,
  sliding_10min: `SELECT slice - to_minutes(back) AS window_start, sensor_id, max(high) AS max_temp, sum(part)::BIGINT AS n
    FROM (SELECT ${slice} AS slice, sensor_id, max(temperature) AS high, count(*) AS part FROM ${events} GROUP BY ALL), (VALUES (0), (5)) steps(back) GROUP BY ALL`,
};

const db = await (await DuckDBInstance.create(':memory:')).connect();
const began = performance.now();
if (mode !== 'run') await db.run(`COPY (FROM ${events}) TO 'out/all.${mode}'`);
else for (const [name, sql] of Object.entries(QUERIES)) await db.run(`COPY (${sql}) TO 'out/${name}.ndjson'`);
console.error(`working seconds ${(performance.now() - began) / 1000}`);
