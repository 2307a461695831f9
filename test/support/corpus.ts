import { utimesSync } from 'node:fs';
import fc from 'fast-check';
import { expect } from 'vitest';
import { ndjson } from './folder.js';
import { openOracle } from './oracle.js';
import { expectSameRows } from './rows.js';
import { Scenario } from './scenario.js';

// Tiny domains, so that keys collide, groups empty out and sessions meet. Rows with equal `id` are equal throughout.
export const TABLES = {
  t: {
    id: 'BIGINT',
    k: 'VARCHAR',
    g: 'BIGINT',
    v: 'DOUBLE',
    ts: 'TIMESTAMP',
    tags: 'VARCHAR[]',
    items: 'STRUCT(p VARCHAR, q BIGINT)[]',
  },
  u: { id: 'BIGINT', k: 'VARCHAR', w: 'BIGINT', ts: 'TIMESTAMP' },
};

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 6 });
const letter = fc.constantFrom('a', 'b', 'c');
const time = fc.integer({ min: 0, max: 30 }).map((minute) => `2026-01-15T10:${`${minute}`.padStart(2, '0')}:00Z`);
export const ROWS = {
  t: fc.record({
    k: maybe(letter),
    g: maybe(fc.integer({ min: 0, max: 2 })),
    v: maybe(fc.integer({ min: -8, max: 20 }).map((quarters) => quarters / 4)),
    ts: maybe(time),
    tags: maybe(fc.array(letter, { maxLength: 2 })),
    items: maybe(fc.array(fc.record({ p: letter, q: fc.integer({ min: 1, max: 3 }) }), { maxLength: 2 })),
  }),
  u: fc.record({ k: maybe(fc.constantFrom('a', 'b', 'd')), w: maybe(fc.integer({ min: 0, max: 3 })), ts: maybe(time) }),
};

const write = (table, maxLength) =>
  fc.record({
    table: fc.constant(table),
    file: fc.integer({ min: 0, max: table === 't' ? 3 : 1 }),
    how: fc.constantFrom('append', 'append', 'append', 'replace', 'delete'),
    rows: fc.array(fc.tuple(ROWS[table], fc.constantFrom(1, 1, 1, 2)), { maxLength, size: 'max' }),
  });
const STEP = fc.record({
  writes: fc.array(fc.oneof(write('t', 6), write('t', 6), write('u', 3)), { minLength: 1, maxLength: 3 }),
  restarts: fc.constantFrom(false, false, false, false, true),
});

/** Runs queries through a seeded history of arrivals, rewrites, deletions and restarts, checking each after every batch. */
export async function checkAgainstOracle(cases, { seed, steps, prelude = '' }) {
  const sourceOf = (table) => [table, { path: table, columns: TABLES[table], on_delete: 'retract' }];
  const scenario = new Scenario({
    queries: Object.fromEntries([
      ['macros', prelude],
      ...cases.map(({ name, sql }) => [name, `-- @sink ndjson\n${sql}`]),
    ]),
    config: { sources: Object.fromEntries(Object.keys(TABLES).map(sourceOf)) },
    files: { 't/': '', 'u/': '' },
  });
  const oracle = await openOracle();
  if (prelude) await oracle.load('u', TABLES.u, []).then(() => oracle.run(prelude));
  const files = new Map();
  let id = 0;
  const everythingGoes = () => ({
    writes: [...files.keys()].map((name) => ({ table: name[0], file: name[2], how: 'delete', rows: [] })),
  });
  const history = [{ writes: [] }, ...fc.sample(STEP, { seed, numRuns: steps })];

  for (let index = 0; index <= history.length; index++) {
    const { writes, restarts } = history[index] ?? everythingGoes();
    if (restarts) await scenario.stop();
    for (const { table, file, how, rows } of writes) {
      const name = `${table}/${file}.json`;
      const added = rows.flatMap(([row, copies]) => Array(copies).fill({ id: ++id, ...row }));
      if (how === 'delete' && files.delete(name)) scenario.remove(name);
      if (how === 'delete') continue;
      files.set(name, [...(how === 'append' ? (files.get(name) ?? []) : []), ...added]);
      scenario.write(name, ndjson(files.get(name)));
      // A file that has only just been emptied would be taken for an upload that has stalled.
      if (files.get(name).length === 0) utimesSync(scenario.path(name), 1000, 1000);
    }
    await scenario.readAll();
    for (const table of Object.keys(TABLES))
      await oracle.load(
        table,
        TABLES[table],
        [...files].flatMap(([name, rows]) => (name[0] === table ? rows : [])),
      );
    for (const { name, sql, ordered, oracleSql = sql } of cases) {
      const label = `${name}, seed ${seed}, step ${index}: ${sql}`;
      expect(scenario.record(name).failure, label).toBeUndefined();
      const result = await scenario.result(name);
      expectSameRows(result, await oracle.rows(oracleSql), { ordered, label });
      expectSameRows(scenario.folded(name), result, { label: `the sink of ${label}` });
      if (cases.some((other) => other.sql.includes(name)))
        await oracle.run(`CREATE OR REPLACE TABLE ${name} AS ${oracleSql}`);
    }
    if (index === history.length - 1) expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
  }
  return scenario;
}
