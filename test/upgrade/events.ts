import { ndjson } from '../support/folder.js';

const START = Date.parse('2026-01-15T10:00:00Z');

/**
 * A made-up reading. Readings are twenty seconds apart, with a pause of five minutes before every tenth, which ends a
 * session. `level` is a whole number, and `temp` is a multiple of a quarter, so that its sums are exact in any order.
 */
export function event(id) {
  return {
    id,
    sensor: id % 13 === 12 ? null : `S${id % 3}`,
    level: (id * 5) % 17,
    temp: id % 11 === 10 ? null : 18.25 + ((id * 7) % 19) / 4,
    time: new Date(START + id * 20_000 + Math.floor(id / 10) * 300_000).toISOString(),
    tags: id % 2 === 0 ? ['indoor', `t${id % 3}`] : ['outdoor'],
  };
}

/** NDJSON lines for the readings from `from` up to, but not including, `to`. `fields` are set in each of them. */
export function events(from, to, fields = {}) {
  return ndjson(Array.from({ length: to - from }, (_, offset) => ({ ...event(from + offset), ...fields })));
}

/** The NDJSON line of a reading that comes out of order: it has the time and the sensor of the earlier reading `like`. */
export function straggler(id, like) {
  return ndjson([{ ...event(like), id }]);
}
