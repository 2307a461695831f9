import { readFileSync } from 'node:fs';
import { REPOSITORY } from './command.js';

/** The three basic queries of the sensors example, with the columns that identify their rows. */
export const SENSOR_KEYS = {
  per_sensor: ['sensor_id'],
  tumbling_5min: ['window_start', 'window_end'],
  sliding_10min: ['window_start', 'window_end', 'sensor_id'],
};

export const SENSOR_QUERIES = Object.fromEntries(
  Object.keys(SENSOR_KEYS).map((name) => [name, readFileSync(`${REPOSITORY}queries/sensors/${name}.sql`, 'utf8')]),
);
export const SENSOR_FILES = Object.fromEntries(
  Object.entries(SENSOR_QUERIES).map(([name, sql]) => [`queries/${name}.sql`, sql]),
);
export const SENSOR_TYPES = { sensor_id: 'VARCHAR', temperature: 'DOUBLE', timestamp: 'TIMESTAMP' };

/** Made-up readings, ten seconds apart. */
export function readings(from, count) {
  return Array.from({ length: count }, (_, offset) => {
    const n = from + offset;
    return {
      sensor_id: `S${n % 3}`,
      temperature: 20.25 + ((n * 7) % 11),
      timestamp: new Date(1768471200e3 + n * 10e3).toISOString(),
    };
  });
}
