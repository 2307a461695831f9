import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadProject } from '../../src/project/load-project.js';
import { explainOnSpark } from '../../src/spark/run.js';
import { ROWS, TABLES } from '../support/corpus.js';
import { FIXTURES } from '../support/fixtures.js';
import { Folder, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { foldedSink, onSpark, resultOf } from './spark.js';

const CASES = FIXTURES.flatMap(({ file, cases }) =>
  cases
    .filter(({ sql }) => !cases.some(({ name }) => new RegExp(`(FROM |JOIN |hop\\()${name}\\b`).test(sql)))
    .map((it) => ({ ...it, name: `${file.replace(/\W.*/, '')}_${it.name}` })),
);
const PRELUDE = FIXTURES.map(({ prelude }) => prelude).join('\n');

async function isAllowed(folder, { name, sql }) {
  folder.write(`queries/${name}.sql`, `-- @sink ndjson\n${sql}`);
  const project = await loadProject({ config: folder.path('freshet.yaml') });
  const queries = project.queries.filter((query) => [name, 'macros'].includes(query.name));
  try {
    await explainOnSpark({ ...project, queries }, undefined, { write: async () => undefined }, () => undefined);
    return true;
  } catch (error) {
    expect(error.message, sql).toContain('Cannot run on Spark');
    folder.remove(`queries/${name}.sql`);
    return false;
  }
}

test('each query of the corpus is refused, or equals plain DuckDB across a restart', async () => {
  const sources = Object.fromEntries(
    Object.entries(TABLES).map(([path, columns]) => [path, { path, columns, format: 'json' }]),
  );
  const folder = new Folder({
    'freshet.yaml': stringify({ sources, queries: 'queries' }),
    't/': '',
    'u/': '',
    'queries/macros.sql': PRELUDE,
  });
  const allowed = [];
  for (const it of CASES) if (await isAllowed(folder, it)) allowed.push(it);
  expect(allowed.length).toBeGreaterThan(CASES.length / 2);

  const oracle = await openOracle();
  const rows = { t: [], u: [] };
  for (const round of [1, 2]) {
    for (const [table, numRuns] of [
      ['t', 14],
      ['u', 4],
    ]) {
      const added = fc
        .sample(ROWS[table], { seed: round, numRuns })
        .map((row, index) => ({ id: round * 100 + index, ...row }));
      folder.write(`${table}/${round}.json`, ndjson([...added, added[0]]));
      rows[table].push(...added, added[0]);
      await oracle.load(table, TABLES[table], rows[table]);
    }
    if (round === 1) await oracle.run(PRELUDE);
    const { code, stderr } = await onSpark(folder, 'run', '--state', 'state', '--out', 'out').exited;
    expect(code, stderr).toBe(0);
    for (const { name, sql, ordered } of allowed) {
      const result = await resultOf(folder.path('state'), name);
      expectSameRows(result, await oracle.rows(sql), { ordered, label: `${name}, round ${round}: ${sql}` });
      expectSameRows(await foldedSink(folder.path('state'), folder.lines(`out/${name}.ndjson`), name), result, {
        label: `the sink of ${name}`,
      });
    }
  }
});
