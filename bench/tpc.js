// The data and the SQL of TPC-H and TPC-DS, for the benchmark and for test/suites. Both come from DuckDB's extensions.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chosenNames } from './chosen-names.js';
import { keptFolder, withDuckDB } from './data.js';

const PYTHON_LIB = fileURLToPath(new URL('../.venv/lib', import.meta.url));

/** A query is named by its suite's `prefix` and its number, as in h3 or ds17. */
export const TPC_H = { title: 'TPC-H', extension: 'tpch', generator: 'dbgen', prefix: 'h', size: 22 };
export const TPC_DS = { title: 'TPC-DS', extension: 'tpcds', generator: 'dsdgen', prefix: 'ds', size: 99 };

function queryNames({ prefix, size }) {
  return Array.from({ length: size }, (_, index) => `${prefix}${index + 1}`);
}

/** The queries of a suite that QUERIES chooses, as in QUERIES=h3,ds17. A prefix alone stands for its whole suite. */
export function chosenQueries(suite) {
  const chosen = chosenNames([TPC_H, TPC_DS].flatMap((it) => [it.prefix, ...queryNames(it)]));
  return queryNames(suite).filter((name) => chosen.includes(name) || chosen.includes(suite.prefix));
}

/**
 * Generates a suite at a scale factor, unless an earlier run has. Gives its SQL by query name, and the path of a Parquet
 * file for each table by table name.
 */
export async function generate(suite, scale) {
  const { extension, generator, prefix } = suite;
  const folder = await keptFolder(`${extension}-${scale}`, (draft) =>
    withDuckDB(async (db) => {
      const rows = async (sql) => (await db.runAndReadAll(sql)).getRows();
      await db.run(`LOAD '${extensionPath(extension)}'; CALL ${generator}(sf = ${scale})`);
      for (const [table] of await rows('SHOW TABLES')) await db.run(`COPY ${table} TO '${draft}/${table}.parquet'`);
      const queries = await rows(`SELECT '${prefix}' || query_nr, query FROM ${extension}_queries() ORDER BY query_nr`);
      writeFileSync(join(draft, 'queries.json'), JSON.stringify(Object.fromEntries(queries)));
    }),
  );
  const files = readdirSync(folder).filter((file) => file.endsWith('.parquet'));
  return {
    queries: JSON.parse(readFileSync(join(folder, 'queries.json'), 'utf8')),
    tables: Object.fromEntries(files.map((file) => [basename(file, '.parquet'), join(folder, file)])),
  };
}

function extensionPath(name) {
  const pythons = existsSync(PYTHON_LIB) ? readdirSync(PYTHON_LIB) : [];
  const file = `site-packages/duckdb_extension_${name}/extensions/v1.5.5/${name}.duckdb_extension`;
  const path = pythons.map((python) => join(PYTHON_LIB, python, file)).find(existsSync);
  if (!path)
    throw new Error(`The ${name} extension is missing. Run: scripts/python-env.sh test/suites/requirements.txt`);
  return path;
}

/** The tables that any of these queries names. */
export function tablesReadBy(sqls, tables) {
  return Object.keys(tables).filter((table) => sqls.some((sql) => new RegExp(`\\b${table}\\b`, 'i').test(sql)));
}

/**
 * Selects a table's rows from one percentage up to another. The rows are dealt out, so that a slice holds some of every
 * period and an order's lines are spread over several slices. The first row is in the slice that begins at 0.
 */
export function sliceSql(path, from, to) {
  const percentage = '(file_row_number * 61803 % 100003) * 100 / 100003';
  return `SELECT * EXCLUDE (file_row_number) FROM read_parquet('${path}', file_row_number = true)
    WHERE ${percentage} >= ${from} AND ${percentage} < ${to}`;
}
