// The time of one batch for each query of TPC-H and TPC-DS, beside the time that plain DuckDB needs for the whole query.
import { join } from 'node:path';
import { withDuckDB } from '../data.js';
import { figure, freshFolder, median, within } from '../measure.js';
import { chosenQueries, generate, sliceSql, TPC_DS, TPC_H, tablesReadBy } from '../tpc.js';
import { withEngine } from '../with-engine.js';

const SCALE = process.env.SCALE ?? 0.01;

/** The percentages of every table that arrive together: the history, a batch to warm up, and the batch that is timed. */
const SLICES = [
  [0, 98],
  [98, 99],
  [99, 100],
];

export async function* tpc() {
  for (const suite of [TPC_H, TPC_DS]) {
    const names = chosenQueries(suite);
    if (names.length === 0) continue;
    const { queries, tables } = await generate(suite, SCALE);
    const sqls = names.map((name) => queries[name]);
    const { slices, plainTimes } = await withDuckDB(async (db) => {
      const used = tablesReadBy(sqls, tables);
      for (const table of used) await db.run(`CREATE TABLE ${table} AS FROM '${tables[table]}'`);
      const plainTimes = [];
      for (const sql of sqls) plainTimes.push(await timePlain(db, sql));
      return { slices: await writeSlices(db, used, tables), plainTimes };
    });
    for (const [index, name] of names.entries()) {
      const { ms, isRecomputed } = await timeBatch(sqls[index], tablesReadBy([sqls[index]], tables), slices);
      yield [
        `${suite.title}, a batch of 1%: \`${name}\`${isRecomputed ? ', recomputed' : ''}`,
        `${figure(ms)} ms, against DuckDB’s ${figure(plainTimes[index])} ms`,
        within(ms, Math.round(20 * plainTimes[index] + 200), ' ms'),
      ];
    }
  }
}

async function timePlain(db, sql) {
  const times = [];
  for (let run = 0; run < 3; run++) {
    const began = performance.now();
    await db.run(sql);
    times.push(performance.now() - began);
  }
  return median(times);
}

/** Gives, for each slice, the file of each table. A table that is too small to have a row in the slice has no file. */
async function writeSlices(db, used, tables) {
  const folder = freshFolder('tpc');
  const slices = [];
  for (const [from, to] of SLICES) {
    const files = new Map();
    for (const table of used) {
      const file = join(folder, `${table}-${from}.parquet`);
      const [[rows]] = (await db.runAndReadAll(`COPY (${sliceSql(tables[table], from, to)}) TO '${file}'`)).getRows();
      if (rows > 0) files.set(table, file);
    }
    slices.push(files);
  }
  return slices;
}

function timeBatch(sql, read, slices) {
  return withEngine(sql, Object.fromEntries(read.map((table) => [table, {}])), async (feed) => {
    const times = [];
    for (const files of slices)
      times.push(await feed(Object.fromEntries([...files].filter(([it]) => read.includes(it)))));
    return { ms: times.at(-1) };
  });
}
