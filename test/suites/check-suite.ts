import { expect } from 'vitest';
import { withDuckDB } from '../../bench/data.js';
import { generate, sliceSql, tablesReadBy } from '../../bench/tpc.js';
import { Folder } from '../support/folder.js';
import { canonical } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';
import { findDifference } from './find-difference.js';

/** Small statements keep only one core busy, so the queries are shared between two engines that run side by side. */
const ENGINES = 2;

/**
 * What happens to the files of every table. A file holds the rows from one percentage to another. The first version of
 * `c` has other amounts, lacks some rows and has some of those of `d`, so each table is whole after the third batch.
 */
const BATCHES = [
  { title: 'the first files', writes: { a: { from: 0, to: 70 } } },
  { title: 'more files', writes: { b: { from: 70, to: 88 }, c: { from: 90, to: 97, isDraft: true } } },
  { title: 'a rewritten file and a new one', writes: { c: { from: 88, to: 95 }, d: { from: 95, to: 100 } } },
  { title: 'a deleted file', deletes: ['b'] },
];

/**
 * Feeds a suite's tables to these of its queries, and compares each result with plain DuckDB's and with its own sink
 * after every batch. Gives the names of the queries that have a recomputed step, and of those that never gave a value.
 */
export async function checkSuite(suite, names, scale) {
  const { queries, tables } = await generate(suite, process.env.SCALE ?? scale);
  const tablesOf = (some) =>
    tablesReadBy(
      some.map((name) => queries[name]),
      tables,
    );
  const input = new Folder(Object.fromEntries(tablesOf(names).map((table) => [`${table}/`, ''])));
  const sourceOf = (table) => [table, { path: input.path(table), on_delete: 'retract' }];
  const shares = Array.from({ length: Math.min(ENGINES, names.length) }, (_, engine) => {
    const own = names.filter((_, index) => index % ENGINES === engine);
    const scenario = new Scenario({
      queries: Object.fromEntries(own.map((name) => [name, `-- @sink ndjson\n${queries[name]}`])),
      config: { sources: Object.fromEntries(tablesOf(own).map(sourceOf)) },
    });
    return { own, scenario };
  });

  const empty = new Set(names);
  const recomputed = new Set();
  await withDuckDB(async (db) => {
    // With one thread, DuckDB adds up floats in the same order on every run.
    await db.run('SET threads = 1');
    for (const [index, batch] of BATCHES.entries()) {
      for (const table of tablesOf(names)) await changeTable(db, input, table, tables[table], batch);
      await Promise.all(shares.map(({ scenario }) => scenario.readAll()));
      for (const { own, scenario } of shares) {
        expect(scenario.batches, 'each change is one batch').toHaveLength(index + 1);
        for (const name of own) {
          const rows = await checkQuery(db, scenario, name, queries[name], `${name}, after ${batch.title}`);
          if (rows.flat().some((value) => value !== null && value !== 0)) empty.delete(name);
          if (scenario.record(name).build?.explanation.some(({ way }) => way === 'recompute')) recomputed.add(name);
        }
      }
    }
  });
  const listed = (set) => `${set.size}${set.size > 0 ? ` (${names.filter((name) => set.has(name)).join(' ')})` : ''}`;
  console.log(
    `${suite.title}: ${names.length} queries. With a recomputed step: ${listed(recomputed)}. ` +
      `With no rows, or only NULLs and zeros, after every batch: ${listed(empty)}.`,
  );
  return { recomputed: [...recomputed], empty: [...empty] };
}

/** Changes a table's files, and loads what is then in its folder into plain DuckDB. */
async function changeTable(db, input, table, wholeFile, { writes = {}, deletes = [] }) {
  for (const [file, { from, to, isDraft }] of Object.entries(writes)) {
    const slice = sliceSql(wholeFile, from, to);
    const select = isDraft ? await withOtherAmounts(db, slice) : slice;
    await db.run(`COPY (${select}) TO '${input.path(`${table}/${file}.parquet`)}'`);
  }
  for (const file of deletes) input.remove(`${table}/${file}.parquet`);
  await db.run(`CREATE OR REPLACE TABLE ${table} AS FROM '${input.path(table)}/*.parquet'`);
}

async function withOtherAmounts(db, select) {
  const columns = (await db.runAndReadAll(`DESCRIBE ${select}`)).getRows();
  const values = columns.map(([name, type]) => (/^DECIMAL/.test(type) ? `(${name} / 2)::${type} AS ${name}` : name));
  return `SELECT ${values} FROM (${select})`;
}

/** Gives the query's rows. A difference fails the test without ending it, so that one run names all that are wrong. */
async function checkQuery(db, scenario, name, sql, label) {
  const { failure, build } = scenario.record(name);
  expect.soft(failure, label).toBeUndefined();
  if (failure) return [];
  const result = await scenario.result(name);
  const rows = result.map(Object.values);
  expect.soft(await findDifference(db, sql, { columns: build.result.columns, rows }), label).toBeUndefined();
  const inAnyOrder = (objects) => objects.map(canonical).sort();
  expect.soft(inAnyOrder(scenario.folded(name)), `the sink of ${label}`).toEqual(inAnyOrder(result));
  return rows;
}
