// Watches the sensors example, and says what to try.
import { spawn } from 'node:child_process';

const folder = 'watch-dir-example/sensors';
const row = JSON.stringify({ sensor_id: 'S001', temperature: 91.5, timestamp: '2026-01-15T10:24:00Z' });
const help = `
In another terminal, follow a result:
  tail -F out/per_sensor.ndjson
and drop a file:
  echo '${row}' > ${folder}/new-1.json

`;

const flags = ['watch', folder, '--queries', 'queries/sensors', ...process.argv.slice(2)];
const watcher = spawn(process.execPath, ['dist/cli/main.js', ...flags], { stdio: ['inherit', 'inherit', 'pipe'] });
// The help is printed after the first results, because they would otherwise scroll it out of sight.
watcher.stderr.on('data', (text) => process.stderr.write(text.includes('Watching ') ? text + help : text));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => watcher.kill(signal));
watcher.on('close', (code) => process.exit(code ?? 1));
