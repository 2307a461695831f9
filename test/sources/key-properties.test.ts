import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csv } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { Scenario } from '../support/scenario.js';

const QUERIES = {
  all: 'SELECT a, b, v FROM events',
  totals: 'SELECT a, count(*) AS n, max(v) AS top FROM events GROUP BY a',
};
/** Its rows depend on which of several identical records stands for them, so only `verify` checks it. */
const FILES = 'SELECT _file, count(*) AS n, sum(_seq) AS seqs FROM events GROUP BY ALL';
const TYPES = { a: 'BIGINT', b: 'BIGINT', v: 'DOUBLE', seq: 'BIGINT' };
const COLUMNS = { a: 'BIGINT', b: 'BIGINT' };
const BULK_SIZES = { byRecordBytes: 2 ** 20, bulkFromBytes: 20, bulkBytes: 2 ** 20 };

const small = fc.constantFrom(1, 2, null);
const row = fc.record({ a: small, b: small, v: fc.constantFrom(1, 1, 1, 2, 2, 2.5) });
const rows = fc.array(row, { minLength: 1, maxLength: 5 });
const file = fc.constantFrom('x', 'y', 'z');
const key = fc.constantFrom(['a'], ['a', 'b'], ['b']);
const action = fc.oneof(
  { weight: 5, arbitrary: fc.record({ kind: fc.constantFrom('write', 'write', 'append'), file, rows }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant('delete'), file }) },
  fc.record({ kind: fc.constant('restart'), key: fc.option(key) }),
);

const sorted = (found) => found.map((it) => JSON.stringify(it)).sort();

function latestSql(names) {
  if (!names) return 'FROM records';
  const lacksKey = names.map((name) => `${name} IS NULL`).join(' AND ');
  return `FROM records QUALIFY ${lacksKey} OR row_number() OVER (PARTITION BY ${names} ORDER BY seq DESC) = 1`;
}

test.for([
  ['replace', undefined],
  ['replace', BULK_SIZES],
  ['append', undefined],
])('queries see the latest record that counts for each key, under %s with the sizes %j', async ([mode, sizes]) => {
  const oracle = await openOracle();
  const actions = fc.array(action, { minLength: 10, maxLength: 14 });
  const property = fc.asyncProperty(key, actions, async (firstKey, steps) => {
    const source = { on_rewrite: mode, on_delete: mode === 'replace' ? 'retract' : 'keep', columns: COLUMNS };
    const queries = { ...QUERIES, files: FILES };
    const scenario = new Scenario({ queries, source: { ...source, key: firstKey }, sizes });
    const onDisk = new Set();
    let names = firstKey;
    let records = [];
    let seq = 0;
    const first = { kind: 'write', file: 'first', rows: [{ a: 1, b: 1, v: 1 }] };
    for (const [index, step] of [first, ...steps].entries()) {
      const path = `drop/${step.file}.csv`;
      const grows = step.kind === 'append' && onDisk.has(path);
      if (step.kind === 'restart') {
        names = step.key ?? undefined;
        await scenario.setSource({ ...source, key: names });
      } else if (step.kind === 'delete') {
        if (onDisk.delete(path)) scenario.remove(path);
      } else {
        const text = csv(step.rows, ['a', 'b', 'v']);
        // The comment makes each version of a file differ from its first line on, so that none is taken as grown.
        if (grows) scenario.append(path, text.replace(/^.*\n/, ''));
        else scenario.write(path, `# version ${index}\n${text}`);
        onDisk.add(path);
      }
      if (mode === 'replace' && !grows) records = records.filter((it) => it.file !== step.file);
      records.push(...(step.rows ?? []).map((it) => ({ ...it, file: step.file, seq: ++seq })));

      await scenario.readAll();
      await oracle.load('records', TYPES, records);
      for (const [name, sql] of Object.entries(QUERIES)) {
        const expected = sorted(await oracle.rows(`WITH events AS (${latestSql(names)}) ${sql}`));
        expect(sorted(await scenario.result(name))).toEqual(expected);
        expect(sorted(scenario.folded(name))).toEqual(expected);
      }
    }
    const [{ rows: count, repeats = 0 }] = (await scenario.status()).sources;
    expect([count, count - repeats]).toEqual([records.length, (await scenario.result()).length]);
    expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    await scenario.stop();
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 2),
    endOnFailure: true,
  });
});
