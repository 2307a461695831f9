import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { TABLES } from '../support/corpus.js';
import { Folder, ndjson } from '../support/folder.js';
import { CURRENT, RELEASED } from './build.js';
import { queryFiles } from './upgrade.js';

/** The queries in a release's own SQL fixtures, by name. What stands above the first one may define macros. */
function fixtureQueries(release, file) {
  const [prelude, ...cases] = readFileSync(release.path(`test/fixtures/${file}`), 'utf8').split(/^-- (?=\w+!?:)/m);
  const queries = cases.map((text) => /^(\w+).*?\n(.*)$/s.exec(text).slice(1));
  return Object.fromEntries(/^CREATE/m.test(prelude) ? [['macros', prelude], ...queries] : queries);
}

// With no history, a query that is built again loses its rows and says so in `status`. So this shows, for far more
// shapes of SQL than the other tests have, that the planner can still make the plans of each release.
describe.for(RELEASED)('from $name', (release) => {
  test.for(readdirSync(release.path('test/fixtures')))('no query in %s is built again', async (file) => {
    const sourceOf = ([path, columns]) => [path, { path, columns, retain: 'none' }];
    const folder = new Folder({
      'freshet.yaml': stringify({ sources: Object.fromEntries(Object.entries(TABLES).map(sourceOf)) }),
      't/1.json': ndjson([
        { id: 1, k: 'a', g: 1, v: 0.5, ts: '2026-01-15T10:00:00Z', tags: ['a'], items: [{ p: 'a', q: 1 }] },
      ]),
      'u/1.json': ndjson([{ id: 2, k: 'a', w: 1, ts: '2026-01-15T10:00:00Z' }]),
      ...queryFiles(fixtureQueries(release, file)),
    });
    const queriesIn = async (build) => {
      expect(await build.freshet(folder, 'run', '--quiet')).toMatchObject({ code: 0, stderr: '' });
      const { queries } = JSON.parse((await build.freshet(folder, 'status', '--json')).stdout);
      return queries.map(({ name, state, rows, lacks }) => ({ name, state, rows, lacks }));
    };
    const before = await queriesIn(release);
    expect(before.length).toBeGreaterThan(5);
    expect(await queriesIn(CURRENT)).toEqual(before);
  });
});
