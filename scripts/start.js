// Watches the sensors example, and says what to try.

const folder = 'watch-dir-example/sensors';
// Each line fits a terminal of 80 columns, so that it can be copied from the live screen.
const advice = String.raw`Try this in another terminal. "tail -F out/per_sensor.ndjson" follows a result.
echo '{"sensor_id":"S001","temperature":91.5,"timestamp":"2026-01-15 10:24"}' \
  > ${folder}/new-1.json`;

process.argv.splice(2, 0, 'watch', folder, '--queries', 'queries/sensors', '--advice', advice);
await import('../dist/cli/main.js');
