// What a Node user would write: one pass with ndjson and RxJS, into Maps, keeping nothing on disk.
import { createReadStream, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import ndjson from 'ndjson';
import { concatMap, from, fromEvent, lastValueFrom, map, skip, takeUntil, tap } from 'rxjs';

const [, folder, format] = process.argv.slice(2);
const SLICE_MS = 300_000;
const groups = { per_sensor: new Map(), tumbling_5min: new Map(), sliding_10min: new Map() };

function rowsOf(file) {
  const input = createReadStream(join(folder, file));
  if (format !== 'csv') {
    const rows = input.pipe(ndjson.parse());
    return fromEvent(rows, 'data').pipe(takeUntil(fromEvent(rows, 'end')));
  }
  const lines = createInterface({ input });
  const toRow = ([sensor_id, temperature, timestamp]) => ({ sensor_id, temperature: Number(temperature), timestamp });
  return fromEvent(lines, 'line').pipe(
    takeUntil(fromEvent(lines, 'close')),
    skip(1),
    map((line) => toRow(line.split(','))),
  );
}

function add(query, start, sensor_id, value) {
  const key = `${start} ${sensor_id}`;
  const group = groups[query].get(key);
  if (!group) return groups[query].set(key, { start, sensor_id, n: 1, sum: value, min_temp: value, max_temp: value });
  group.n++;
  group.sum += value;
  group.min_temp = Math.min(group.min_temp, value);
  group.max_temp = Math.max(group.max_temp, value);
}

function take({ sensor_id, temperature, timestamp }) {
  const slice = Math.floor(Date.parse(timestamp) / SLICE_MS) * SLICE_MS;
  add('per_sensor', 0, sensor_id, temperature);
  add('tumbling_5min', slice, '', temperature);
  add('sliding_10min', slice, sensor_id, temperature);
  add('sliding_10min', slice - SLICE_MS, sensor_id, temperature);
}

const began = performance.now();
await lastValueFrom(from(readdirSync(folder)).pipe(concatMap(rowsOf), tap(take)));
for (const [query, rows] of Object.entries(groups)) {
  const lines = [...rows.values()].map((row) =>
    JSON.stringify({ ...row, window_start: new Date(row.start), avg_temp: row.sum / row.n }),
  );
  writeFileSync(`out/${query}.ndjson`, `${lines.join('\n')}\n`);
}
console.error(`working seconds ${(performance.now() - began) / 1000}`);
