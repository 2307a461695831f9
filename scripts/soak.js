// Runs many batches under a watermark and `retain`, and prints memory and disk as it goes.
// Usage: node scripts/soak.js [BATCHES]
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { firstValueFrom } from 'rxjs';
import { open } from '../dist/index.js';

const batches = Number(process.argv[2] ?? 20_000);
const root = mkdtempSync(join(tmpdir(), 'freshet-soak-'));
const pathOf = (batch) => join(root, 'drop', `${batch}.json`);
mkdirSync(join(root, 'drop'));
const stream = await open({
  sources: { events: { path: join(root, 'drop'), retain: '20 seconds' } },
  queries: {
    windows: `-- @watermark 30 seconds
      -- @mode append
      SELECT window_start, sensor, count(*) AS n, avg(value) AS mean FROM tumble(events, t, INTERVAL 1 MINUTE) GROUP BY ALL`,
  },
  state: join(root, 'state'),
  out: join(root, 'out'),
});

console.log('| Batches | Memory, highest (MB) | State, highest (MB) |\n|--:|--:|--:|');
let memory = 0;
let disk = 0;
for (let batch = 1; batch <= batches; batch++) {
  const rows = Array.from(
    { length: 100 },
    (_, sensor) => `{"sensor":${sensor},"value":${((batch * sensor) % 97) + 0.5},"t":${1.7e9 + batch * 10}}\n`,
  );
  const committed = firstValueFrom(stream.progress);
  writeFileSync(join(root, 'next'), rows.join(''));
  renameSync(join(root, 'next'), pathOf(batch));
  rmSync(pathOf(batch - 10), { force: true });
  disk = Math.max(disk, (await committed).stateBytes);
  memory = Math.max(memory, process.memoryUsage.rss());
  // The table has ten lines, each with the highest figures since the line before.
  if (batch % (batches / 10) !== 0) continue;
  console.log(`| ${batch.toLocaleString('en-US')} | ${Math.round(memory / 1e6)} | ${Math.round(disk / 1e6)} |`);
  memory = 0;
  disk = 0;
}
await stream.close();

// The sink must count every row, except those of the last few batches, whose windows are still open.
const counted = readFileSync(join(root, 'out', 'windows.ndjson'), 'utf8')
  .split('\n')
  .slice(0, -1)
  .reduce((sum, line) => sum + JSON.parse(line).n, 0);
assert.ok(counted <= batches * 100 && counted >= (batches - 10) * 100, `the sink has ${counted} rows`);
rmSync(root, { recursive: true });
