import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import type { FreshetError } from '../../src/errors.js';
import { causeOf, explainFailure } from '../../src/runtime/explain-failure.js';
import { SqlError } from '../../src/store/sql-error.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const ofDuckDb = (kind, message) => new SqlError({ exception_type: kind, exception_message: message });
const ofSystem = (code) => Object.assign(new Error(`${code}: it failed`), { code, syscall: 'open' });

test.each([
  ['ENOSPC', 'No space left on device', 'disk is full'],
  ['EACCES', 'Permission denied', 'permissions'],
  ['EROFS', 'Read-only file system', 'read-only'],
  ['EMFILE', 'Too many open files', 'ulimit'],
  ['ENOMEM', 'Cannot allocate memory', '--memory-limit'],
  ['EIO', 'Input/output error', 'I/O error'],
])('%s is an outage with a cure of its own', (code, text, cure) => {
  const errors = [
    ofSystem(code),
    ofDuckDb('IO', `Could not write file "x": ${text}`),
    ofDuckDb('TransactionContext', `Failed to commit: Could not write file "x": ${text}`),
    ofDuckDb('FATAL', `The database has been invalidated.\nOriginal error: "${text}"`),
  ];
  for (const error of errors)
    expect(explainFailure(error, 'state')).toMatchObject({
      kind: 'outage',
      problem: { hint: expect.stringContaining(cure) },
    });
});

test.each([
  [ofDuckDb('IO', 'Corrupt database file: computed checksum 1 does not match stored checksum 2'), 'freshet reset'],
  [ofDuckDb('Parser', 'unterminated quoted string'), 'fault in Freshet'],
  [ofDuckDb('Conversion', `Could not convert string 'No space left on device' to INT32`), 'fault in Freshet'],
  [ofSystem('EBADF'), 'fault in Freshet'],
])('%s is not waited out', (error, hint) => {
  expect(explainFailure(error, 'state')).toMatchObject({
    kind: 'runtime',
    problem: { hint: expect.stringContaining(hint) },
  });
});

test('tries that fail on different files of a full disk have one cause, so a watcher warns once', () => {
  const causeAt = (file, text) =>
    causeOf(explainFailure(ofDuckDb('IO', `Could not write file "${file}": ${text}`), 'state') as FreshetError);
  expect(causeAt('a', 'No space left on device')).toBe(causeAt('b', 'No space left on device'));
  expect(causeAt('a', 'No space left on device')).not.toBe(causeAt('a', 'Permission denied'));
});

test('a missing file of the outbox is damage', async () => {
  const folder = new Folder({ 'outbox/': '' });
  const error = await (async () => readFileSync(folder.path('outbox/part-1.out')))().catch((it) => it);
  expect(explainFailure(error, folder.root)).toMatchObject({
    kind: 'runtime',
    problem: { place: { file: folder.path('outbox/part-1.out') } },
  });
});

test('a query that runs out of memory fails alone', async () => {
  const scenario = new Scenario({
    queries: {
      all: 'SELECT count(*) AS n FROM events',
      greedy: 'SELECT len(string_agg(repeat(v::VARCHAR, 100000000))) AS n FROM events',
    },
    flags: { memoryLimit: '64MB' },
    files: { 'drop/a.csv': 'v\n1\n' },
  });
  expect(await scenario.rows()).toEqual([{ n: 1 }]);
  expect((await scenario.status()).queries).toMatchObject([{ state: 'ok' }, { state: 'failed' }]);
  expect(scenario.warnings.join()).toContain('--memory-limit');
});

test('an internal error of DuckDB costs only the query that meets it', async () => {
  // DuckDB 1.5 cannot bind a grouped column inside TRY in a correlated subquery. The sample has it run as it is written.
  const odd = `SELECT v FROM events e GROUP BY v
    HAVING (SELECT count(*) FROM events WHERE TRY(e.v * e.v) > 2) > 1 USING SAMPLE 100 PERCENT (bernoulli)`;
  const scenario = new Scenario({
    queries: { all: 'SELECT count(*) AS n FROM events', odd },
    files: { 'drop/a.csv': 'v\n1\n' },
  });
  expect(await scenario.rows()).toEqual([{ n: 1 }]);
  expect(scenario.warnings.join()).toMatch(/odd has failed.*Failed to bind/);
});
