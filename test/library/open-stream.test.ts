import { getEventListeners } from 'node:events';
import { firstValueFrom, mergeMap, Observable, Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { FreshetError, open } from '../../src/index.js';
import { projectFromFile, projectFromOptions } from '../../src/project/from-options.js';
import { loadProject } from '../../src/project/load-project.js';
import { Folder } from '../support/folder.js';
import { opened, record } from './streams.js';

const SMALLEST = { sources: { s: { rows: [{ n: 1 }] } }, queries: { q: 'FROM s' } };

test('a project file is opened with its own paths, and disposal releases its state', async () => {
  const folder = new Folder({
    'freshet.yaml': 'sources: { s: drop }\nstate: kept\nout: results\n',
    'queries/q.sql': 'SELECT sum(n) AS n FROM s',
  });
  for (const batch of [1, 2]) {
    folder.drop(`drop/${batch}.json`, `{"n":${batch}}\n`);
    await using stream = await open(folder.path('freshet.yaml'), { memory_limit: '300MiB' });
    expect(await stream.status()).toMatchObject({ state: folder.path('kept'), batch });
    expect(await stream.sql("SELECT current_setting('memory_limit') AS size")).toEqual([{ size: '300.0 MiB' }]);
  }
  expect(folder.lines('results/q.ndjson').map(({ n, _op }) => `${_op} ${n}`)).toEqual([
    'insert 1',
    'delete 1',
    'insert 3',
  ]);
});

test("a project file has the command's defaults, and the limits are those of its flags", async () => {
  const config = new Folder({ 'a.yaml': 'sources: { s: drop }', 'queries/q.sql': 'FROM s' }).path('a.yaml');
  const { state, out, triggerMs, memoryLimitBytes } = await loadProject({ config, trigger: '2s', memoryLimit: '1GB' });
  const limits = { trigger: '2s', memory_limit: '1GB' };
  expect(await projectFromFile(config, limits)).toMatchObject({ state, out, triggerMs, memoryLimitBytes });
  expect(await projectFromOptions({ ...SMALLEST, ...limits })).toMatchObject({ triggerMs, memoryLimitBytes });
});

test.for([
  [[undefined], /both needed/],
  [['nowhere.yaml'], /nowhere\.yaml/],
  [['freshet.yaml', { state: 'x' }], /Set it in freshet\.yaml/],
  [[{ ...SMALLEST, triger: '1s' }], /Did you mean "trigger"/],
  [[{ ...SMALLEST, trigger: 1000 }], /"trigger" is not valid/],
  [[{ ...SMALLEST, memory_limit: 'lots' }], /500MB/],
  [[{ ...SMALLEST, signal: {} }], /AbortSignal/],
  [[{ ...SMALLEST, sources: { s: { rows: { subscribe: 1 } } } }], /invalid object/],
])('open(...%j) rejects with a FreshetError', async ([given, message]) => {
  const error = await open(...given).catch((it) => it);
  expect(error).toBeInstanceOf(FreshetError);
  expect(error.message).toMatch(message);
});

test('a signal stops the stream before, during and after open, and keeps no listener', async () => {
  const state = new Folder().path('state');
  const aborts = async (arrange) => {
    const controller = new AbortController();
    const opening = open({ ...SMALLEST, state, signal: controller.signal, ...arrange(() => controller.abort('why')) });
    await expect(opening).rejects.toMatchObject({ name: 'FreshetError', cause: 'why' });
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  };
  await aborts((abort) => abort());
  await aborts((abort) => ({ sources: { s: { rows: new Observable(abort) } } }));
  await aborts((abort) => ({ onNotice: abort }));

  const controller = new AbortController();
  const { signal } = controller;
  await (await open({ ...SMALLEST, state, signal })).close();
  expect(getEventListeners(signal, 'abort')).toEqual([]);

  const rows = new Subject();
  const stream = await open({ ...SMALLEST, sources: { s: { rows } }, state, signal });
  const seen = record(stream.rows('s'));
  rows.next({ n: 2 });
  controller.abort();
  await expect.poll(() => seen).toMatchObject({ values: [{ n: 2 }], isComplete: true });
});

test('each method can be called from a subscriber, and rejects after close', async () => {
  const { stream } = await opened(SMALLEST);
  const callAll = () => [stream.result('q'), stream.sql('FROM q'), stream.status(), stream.idle(), stream.flush()];
  const callAndClose = async () => {
    const answers = await Promise.all(callAll());
    await stream.close();
    return answers;
  };
  const answers = await firstValueFrom(stream.changes('q').pipe(mergeMap(callAndClose)), { defaultValue: 'none' });
  expect(answers.slice(0, 2)).toEqual([[{ n: 1 }], [{ n: 1 }]]);
  for (const { reason } of await Promise.allSettled(callAll())) expect(reason).toBeInstanceOf(FreshetError);
  expect(record(stream.notices).isComplete).toBe(true);
});
