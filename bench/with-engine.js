// The real engine on real folders, inside this process. It suits cases with too many queries to start a command for each.
import assert from 'node:assert/strict';
import { linkSync, mkdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Catalog } from '../dist/catalog/catalog.js';
import { loadProject } from '../dist/project/load-project.js';
import { Engine } from '../dist/runtime/engine.js';
import { freshFolder } from './measure.js';

/**
 * Keeps one query up to date while `work` runs, with a durable state and no sink. `sources` has the settings of each
 * source by its name.
 */
export async function withEngine(sql, sources, work) {
  const settings = Object.entries(sources).map(([name, source]) => [name, { path: name, ...source }]);
  const folder = freshFolder('engine', {
    'freshet.yaml': JSON.stringify({
      sources: Object.fromEntries(settings),
      queries: 'queries',
      state: 'state',
      out: 'out',
    }),
    'queries/q.sql': `-- @sink none\n${sql}`,
  });
  for (const name of Object.keys(sources)) mkdirSync(join(folder, name));
  const warnings = [];
  const notify = ({ level, message }) => level === 'warning' && warnings.push(message);
  const engine = await Engine.open(await loadProject({ config: join(folder, 'freshet.yaml') }), {
    live: false,
    notify,
  });
  const record = () => new Catalog(engine.store).query('q');

  /** Drops a file into each of some sources, and gives the milliseconds until they are read and committed. */
  async function feed(files) {
    for (const [source, file] of Object.entries(files)) linkSync(file, join(folder, source, basename(file)));
    // A watcher does this while it waits.
    await engine.store.db.emptyTables();
    const events = Object.keys(files).map((source) => ({ source }));
    const began = performance.now();
    const batch = await engine.step(events);
    while (engine.hasWork) await engine.step();
    const ms = performance.now() - began;
    assert.ok(batch && !batch.isEmpty, 'The files were not read.');
    assert.deepEqual(warnings, []);
    assert.equal(record().failure, undefined);
    return ms;
  }

  try {
    const result = await work(feed);
    return { ...result, isRecomputed: record().build.explanation.some(({ way }) => way === 'recompute') };
  } finally {
    await engine.close();
    rmSync(folder, { recursive: true });
  }
}
