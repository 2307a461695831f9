// These queries read `events` (see events.ts) and the look-up table `rooms`. None leaves a tie open.

export const ROOMS = 'sensor,room,ceiling\nS0,hall,20\nS1,lab,21\nS7,attic,30\n';

export const FUNCTIONS =
  "export const fahrenheit = { takes: ['DOUBLE'], returns: 'DOUBLE', run: (c) => c * 2 + 30 };\n";

const BY_SENSOR = 'PARTITION BY sensor ORDER BY time, id';
const TUMBLE = 'tumble(events, time, INTERVAL 2 MINUTES)';
const HOP = 'hop(events, time, INTERVAL 2 MINUTES, INTERVAL 6 MINUTES)';
const SESSION = 'session(events, time, INTERVAL 3 MINUTES, partition_by := [sensor])';

const WINDOWS = {
  tumbling: `SELECT window_start, count(*) AS n, sum(level) AS total FROM ${TUMBLE} GROUP BY ALL`,
  hopping: `SELECT window_start, window_end, sensor, max(level) AS high, avg(temp) AS mean FROM ${HOP} GROUP BY ALL`,
  sessions: `SELECT sensor, window_start, window_end, count(*) AS n, sum(level) AS total FROM ${SESSION} GROUP BY ALL`,
  session_medians: `SELECT sensor, window_start, median(temp) AS middle FROM ${SESSION} GROUP BY ALL`,
  window_medians: `SELECT window_start, median(temp) AS middle FROM ${TUMBLE} GROUP BY ALL`,
};

export const WITHOUT_WATERMARKS = {
  everything: 'FROM events',
  provenance: 'SELECT id, _file, _seq, _batch FROM events WHERE level > 10',
  unnested: 'SELECT id, unnest(tags) AS tag FROM events WHERE temp > 21',
  both_sources: 'SELECT sensor, temp FROM events WHERE level < 3 UNION ALL SELECT sensor, ceiling FROM rooms',

  totals: `SELECT sensor, count(*) AS n, sum(level) AS total, avg(temp) AS mean, min(level) AS low, max(time) AS latest
    FROM events GROUP BY ALL ORDER BY sensor`,
  overall: `SELECT count(*) AS n, round(stddev(temp), 6) AS spread, arg_max(level, id) AS newest, first(id) AS oldest,
    bool_or(temp > 22) AS was_hot, sum(temp::DECIMAL(8, 2)) FILTER (level > 8) AS exact FROM events`,
  frequent: 'SELECT level, count(*) AS n FROM events GROUP BY ALL HAVING n > 1',
  distinct_rows: 'SELECT DISTINCT sensor, level FROM events',
  distinct_counts: 'SELECT sensor, count(DISTINCT level) AS levels, count(*) AS n FROM events GROUP BY ALL',
  medians: 'SELECT sensor, median(level) AS middle, list(id ORDER BY id) AS ids FROM events GROUP BY ALL',

  inner_join: 'SELECT id, room, level FROM events JOIN rooms USING (sensor)',
  left_join: 'SELECT room, count(*) AS n, max(temp) AS high FROM events LEFT JOIN rooms USING (sensor) GROUP BY ALL',
  full_join: 'SELECT sensor, id, room FROM events FULL JOIN rooms USING (sensor)',
  semi_join: 'SELECT room FROM rooms r SEMI JOIN events e ON r.sensor = e.sensor AND temp > ceiling',
  anti_join: 'SELECT id FROM events ANTI JOIN rooms USING (sensor)',

  jumps: `SELECT id, level - lag(level) OVER w AS jump, lead(id) OVER w AS next FROM events WINDOW w AS (${BY_SENSOR})`,
  moving: `SELECT id, sum(temp) OVER (PARTITION BY sensor ORDER BY time RANGE INTERVAL 8 MINUTES PRECEDING) AS recent
    FROM events`,
  running: `SELECT id, sum(temp) OVER w AS so_far, row_number() OVER w AS n FROM events WINDOW w AS (${BY_SENSOR})`,
  below_peak: 'SELECT id, max(temp) OVER (PARTITION BY sensor) - temp AS below FROM events',
  highest: 'SELECT id, level FROM events ORDER BY level DESC, id DESC LIMIT 4 OFFSET 1',
  newest: 'SELECT sensor, id FROM events QUALIFY row_number() OVER (PARTITION BY sensor ORDER BY id DESC) = 1',

  ...WINDOWS,

  above_average: 'SELECT id FROM events WHERE level > (SELECT avg(level) FROM events)',
  subtotals: 'SELECT sensor, grouping(sensor) AS is_total, sum(level) AS total FROM events GROUP BY ROLLUP (sensor)',
  open_pivot: 'PIVOT (SELECT id % 2 AS half, sensor, level FROM events) ON sensor USING sum(level) GROUP BY half',

  of_query: 'SELECT sum(n) AS n, max(total) AS best FROM totals',
  of_two_queries:
    'SELECT sensor, middle, totals.n, of_query.n AS all_n FROM medians JOIN totals USING (sensor), of_query',

  macros: `CREATE MACRO doubled(x) AS x * 2;
    CREATE MACRO room_of(wanted) AS (SELECT min(room) FROM rooms WHERE sensor = wanted);
    CREATE MACRO warmer_than(least) AS TABLE SELECT id, sensor FROM events WHERE temp > least;`,
  with_macro: 'SELECT sensor, sum(doubled(level)) AS total FROM events GROUP BY ALL',
  with_look_up_macro: 'SELECT id, room_of(events.sensor) AS room FROM events WHERE level > 12',
  with_table_macro: 'SELECT sensor, count(*) AS n FROM warmer_than(20) GROUP BY ALL',
  with_function: 'SELECT sensor, sum(fahrenheit(temp)) AS total FROM events GROUP BY ALL',
};

const UPDATE = '-- @watermark 1 minute\n';
const APPEND = '-- @watermark 1 minute\n-- @mode append\n';

export const WITH_WATERMARKS = {
  ...Object.fromEntries(Object.entries(WINDOWS).map(([name, sql]) => [name, UPDATE + sql])),
  ...Object.fromEntries(Object.entries(WINDOWS).map(([name, sql]) => [`final_${name}`, APPEND + sql])),
  final_in_order: `${APPEND}${WINDOWS.tumbling} ORDER BY window_start`,
  final_best: `${APPEND}SELECT window_start, id FROM ${TUMBLE}
    QUALIFY row_number() OVER (PARTITION BY window_start ORDER BY level DESC, id) = 1`,
  final_by_room: `${APPEND}WITH counts AS (SELECT window_start, sensor, count(*) AS n FROM ${TUMBLE} GROUP BY ALL)
    SELECT window_start, room, n FROM counts JOIN rooms USING (sensor)`,
  final_of_windows: `${APPEND}WITH small AS (SELECT window_start AS began, n FROM final_tumbling)
    SELECT window_start, sum(n) AS n FROM tumble(small, began, INTERVAL 10 MINUTES) GROUP BY ALL`,
  totals: WITHOUT_WATERMARKS.totals,
};
