// What a user can see of a project, as plain values that can be compared between two folders.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect } from 'vitest';

/** The paths of the files under a folder, at any depth, relative to it. */
export function filesUnder(path) {
  if (!statSync(path, { throwIfNoEntry: false })) return [];
  return readdirSync(path, { recursive: true })
    .filter((name) => statSync(join(path, name)).isFile())
    .sort();
}

/** Every file in the sink folder, which includes the rejects and the late files, as a list of its lines. */
export async function sinksOf(folder) {
  const duckdb = await DuckDBInstance.create();
  const connection = await duckdb.connect();
  const sinks = {};
  for (const name of filesUnder(folder.path('out'))) {
    const path = folder.path(`out/${name}`);
    // Latin-1 has one character for each byte, so equal lines mean equal bytes.
    sinks[name] = name.endsWith('.parquet')
      ? await parquetLines(connection, path)
      : readFileSync(path, 'latin1').split('\n');
  }
  connection.closeSync();
  duckdb.closeSync();
  return sinks;
}

/**
 * Sorts the deletes of each batch, and its other lines. Without an ORDER BY, two runs of one build can write them in
 * different orders. A line that does not end in `_op` and `_batch`, such as a header or a reject, keeps its place.
 */
export function sortedWithinBatches(lines) {
  const groups = [];
  for (const line of lines) {
    const [, op, batch] = /(insert|update|delete)\W+(?:_batch\W+)?(\d+)\W*$/.exec(line) ?? [];
    const isDelete = op === 'delete';
    const last = groups.at(-1);
    if (batch !== undefined && last?.batch === batch && last.isDelete === isDelete) last.lines.push(line);
    else groups.push({ batch, isDelete, lines: [line] });
  }
  return groups.flatMap((group) => group.lines.sort());
}

/** A Parquet file names the version of DuckDB that wrote it, so its columns and rows stand in for its bytes. */
async function parquetLines(connection, path) {
  const reader = await connection.runAndReadAll('FROM read_parquet($1)', [path]);
  const columns = reader.columnNames().map((name, index) => `${name} ${reader.columnType(index)}`);
  return [columns, ...reader.getRowsJson()].map((row) => JSON.stringify(row));
}

/** The output of `status --json`, without what may differ: sizes, the folder's own path, and the wording of messages. */
export async function statusOf(build, folder) {
  const { code, stdout, stderr } = await build.freshet(folder, 'status', '--json');
  expect(stdout, `status of ${build.name}: ${stderr}`).not.toBe('');
  const status = JSON.parse(stdout.replaceAll(folder.root, '.'), (key, value) =>
    ['state_bytes', 'message', 'hint'].includes(key) ? typeof value : value,
  );
  return { code, ...status };
}

/** Leaves out of `value` the fields that `model` does not have, at any depth. A later version may add fields. */
export function withFieldsOf(model, value) {
  if (Array.isArray(model) && Array.isArray(value)) return value.map((item, index) => withFieldsOf(model[index], item));
  if (!isObject(model) || !isObject(value)) return value;
  return Object.fromEntries(Object.keys(model).map((key) => [key, withFieldsOf(model[key], value[key])]));
}

function isObject(value) {
  return typeof value === 'object' && value !== null;
}

/** The rows of the given queries and sources, sorted. One `sql` command reads them all, since `show` takes one query. */
export async function rowsOf(build, folder, names) {
  const sql = names.map((name) => `SELECT '${name}' AS name, to_json(it)::VARCHAR AS row FROM "${name}" it`);
  const { code, stdout, stderr } = await build.freshet(folder, 'sql', sql.join(' UNION ALL '), '--format', 'ndjson');
  expect(code, `sql of ${build.name}: ${stderr}`).toBe(0);
  const rows = Object.fromEntries(names.map((name) => [name, []]));
  for (const line of stdout.split('\n').slice(0, -1).sort()) {
    const { name, row } = JSON.parse(line);
    rows[name].push(row);
  }
  return rows;
}

export async function shown(build, folder, query) {
  const { code, stdout } = await build.freshet(folder, 'show', query, '--format', 'ndjson');
  return { code, stdout };
}

/** The exit code of `verify`, and the queries that it has checked and found right. */
export async function verdictOf(build, folder) {
  const { code, stdout } = await build.freshet(folder, 'verify');
  return { code, right: stdout.match(/^\w+: ok, .*/gm) ?? [] };
}
