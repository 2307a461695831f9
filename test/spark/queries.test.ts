import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadProject } from '../../src/project/load-project.js';
import { withoutOutput } from '../../src/project/without-output.js';
import { ExternalResults } from '../../src/spark/external-results.js';
import { planJob } from '../../src/spark/plan-job.js';
import { inputsOf } from '../../src/spark/run.js';
import { ROWS, TABLES } from '../support/corpus.js';
import { FIXTURES } from '../support/fixtures.js';
import { Folder, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows, fold } from '../support/rows.js';
import { onSpark, resultsOf } from './spark.js';

const CASES = FIXTURES.flatMap(({ file, cases }) =>
  cases
    .filter(({ sql }) => !cases.some(({ name }) => new RegExp(`(FROM |JOIN |hop\\()${name}\\b`).test(sql)))
    .map((it) => ({ ...it, name: `${file.replace(/\W.*/, '')}_${it.name}` })),
);
const PRELUDE = FIXTURES.map(({ prelude }) => prelude).join('\n');

// This test is about the SQL, on a few rows. The other tests run Spark with its usual settings.
const FOR_TINY_DATA = {
  'spark.sql.shuffle.partitions': 1,
  'spark.sql.adaptive.enabled': false,
  'spark.sql.codegen.wholeStage': false,
  'spark.sql.codegen.factoryMode': 'NO_CODEGEN',
  'spark.sql.ui.explainMode': 'simple',
  'spark.log.level': 'WARN',
  // The usual manager starts several processes for each file that it renames on a local disk.
  'spark.sql.streaming.checkpointFileManagerClass':
    'org.apache.spark.sql.execution.streaming.FileSystemBasedCheckpointFileManager',
};

/** Plans each case by itself, and leaves in the folder only those that Spark may run. */
async function allowedCases(folder) {
  for (const { name, sql } of CASES) folder.write(`queries/${name}.sql`, `-- @sink ndjson\n${sql}`);
  const project = withoutOutput(await loadProject({ config: folder.path('freshet.yaml') }));
  const results = await ExternalResults.open(project, () => undefined);
  const inputs = await inputsOf(project, results, () => undefined);
  const allowed = [];
  for (const it of CASES) {
    const definitions = inputs.program.definitions.filter(({ file }) => file.name === it.name);
    expect(definitions).not.toEqual([]);
    try {
      await planJob({ ...inputs, program: { ...inputs.program, definitions } });
      allowed.push(it);
    } catch (error) {
      expect(error.message, it.sql).toContain('Cannot run on Spark');
      folder.remove(`queries/${it.name}.sql`);
    }
  }
  await results.close({ live: false });
  return allowed;
}

test('each query of the corpus is refused, or equals plain DuckDB across a restart', async () => {
  const sources = Object.fromEntries(
    Object.entries(TABLES).map(([path, columns]) => [path, { path, columns, format: 'json' }]),
  );
  const folder = new Folder({
    'freshet.yaml': stringify({ sources, queries: 'queries', spark: { conf: FOR_TINY_DATA } }),
    't/': '',
    'u/': '',
    'queries/macros.sql': PRELUDE,
  });
  const allowed = await allowedCases(folder);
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
    const results = await resultsOf(
      folder.path('state'),
      allowed.map(({ name }) => name),
    );
    for (const { name, sql, ordered } of allowed) {
      const { rows: result, key } = results[name];
      expectSameRows(result, await oracle.rows(sql), { ordered, label: `${name}, round ${round}: ${sql}` });
      expectSameRows(fold(folder.lines(`out/${name}.ndjson`), key), result, {
        label: `the sink of ${name}`,
      });
    }
  }
});
