import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { RELEASED } from './build.js';
import { queryFiles, Upgrade } from './upgrade.js';

async function parquet(from, to) {
  const path = new Folder().path('a.parquet');
  const times = "TIMESTAMPTZ '2026-01-15 10:00:00Z' AS seen, TIMESTAMP_NS '2026-01-15 10:00' AS sent";
  const rows = `SELECT range::INTEGER AS id, 0.1::FLOAT AS level, ['100', 'NA'] AS tags, ${times} FROM range(${from}, ${to})`;
  await (await openOracle()).run(`COPY (${rows}) TO '${path}'`);
  return readFileSync(path);
}

describe.for(RELEASED)('from $name', (release) => {
  test('a source of Parquet keeps its columns and types, and no file is read twice', async () => {
    const first = await parquet(0, 3);
    const files = {
      'freshet.yaml': 'sources:\n  events: drop\n',
      'drop/a.parquet': first,
      'drop/gains.cal': 'id,level,gain\n1,2,3\n4,5,6\n',
      ...queryFiles({ rows: 'SELECT * FROM events ORDER BY id' }),
    };
    const upgrade = new Upgrade(release, files, { tables: ['events'], ordered: ['rows'] });
    await upgrade.run();
    await upgrade.switchBuilds();
    upgrade.write({ 'drop/a.parquet': first, 'drop/b.parquet': await parquet(3, 5) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();
    expect(upgrade.status.sources[0].rows).toBe(5);
  });
});
