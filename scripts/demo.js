// Runs simulated sensors, a watcher and the live page in a temporary folder.
// Usage: node scripts/demo.js [PORT]
import { execFileSync, spawn } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const freshet = resolve('dist/cli/main.js');
const cwd = mkdtempSync(join(tmpdir(), 'freshet-demo-'));
cpSync('queries/sensors', join(cwd, 'queries'), {
  recursive: true,
  filter: (path) => !/\.yaml$|\.freshet|[\\/]out$/.test(path),
});
const tumbling = join(cwd, 'queries', 'tumbling_5min.sql');
writeFileSync(tumbling, `-- @watermark 15 minutes\n${readFileSync(tumbling, 'utf8')}`);

// The first command writes two hours of readings at once, so that the charts start full. The second keeps adding
// files, two a second, each with 30 seconds of readings.
const simulate = ['simulate', 'drop', '--step', '30s', '--format', 'mixed', '--broken', '0.1%'];
execFileSync(
  process.execPath,
  [freshet, ...simulate, '--seed', '1', '--start', '2026-01-15T06:00Z', '--files', '240', '--rate', '10000'],
  { cwd, stdio: 'ignore' },
);
const simulator = spawn(
  process.execPath,
  [freshet, ...simulate, '--seed', '2', '--start', '2026-01-15T08:00Z', '--rate', '2', '--late', '0.3%'],
  { cwd, stdio: 'ignore' },
);
const watcher = spawn(process.execPath, [freshet, 'watch', 'drop', '--quiet', '--ui', process.argv[2] ?? '4141'], {
  cwd,
  stdio: 'inherit',
});

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => watcher.kill(signal));
watcher.on('close', (code) => {
  process.exitCode = code ?? 1;
  simulator.kill();
});
process.on('exit', () => rmSync(cwd, { recursive: true, force: true }));
