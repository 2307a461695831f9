// Each case is a query and what the other system gives for it. The hint's form goes in place of the part between « and ».

const row = (n, room, t, x, tags) => ({ n, room, t: `2026-03-14 ${t}`, x, tags, doc: '{"a": {"b": "hi"}, "k": 4}' });
export const EVENTS = [
  row(7, 'Fish', '08:05:09', 2.5, ['a', 'b']),
  row(8, 'Fish', '08:06:00', null, []),
  row(9, 'Meat', '08:12:00', 4.5, ['c']),
];

/** One expression over the first row. */
export const value = (expression, expected) => [
  `SELECT ${marked(expression)} AS v FROM events WHERE n = 7`,
  [[expected]],
];
export const total = (expression, expected) => [`SELECT ${marked(expression)} AS v FROM events`, [[expected]]];
const marked = (expression) => (expression.includes('«') ? expression : `«${expression}»`);
export const time = (expression, expected) => value(`strftime(${marked(expression)}, '%m-%d %H:%M')`, expected);
export const windows = (from, expected) => [
  `SELECT minute(window_start) AS s, minute(window_end) AS e, count(*) AS c FROM «${from}» GROUP BY ALL ORDER BY ALL`,
  expected,
];
/** Rows of numbers, written as '5 10 2, 10 15 1'. */
export const numbers = (text) => text.split(', ').map((it) => it.split(' ').map(Number));
const TUMBLED = numbers('5 10 2, 10 15 1');
const HOPPED = numbers('0 10 2, 5 15 3, 10 20 1');
const MINUTES = (start, end) => `minute(${start}) AS s, minute(${end}) AS e, count(*) AS c`;
const FIVE = `INTERVAL '5' MINUTE`;
const TEN = `INTERVAL '10' MINUTES`;

export const WINDOWS = [
  [`«SELECT ${MINUTES('window.start', 'window.end')} FROM events GROUP BY window(t, '5 minutes') ORDER BY 1»`, TUMBLED],
  [
    `«SELECT ${MINUTES('w.start', 'w.end')}\nFROM events ev\nGROUP BY window(ev.t, "10 minutes", "5 minutes") AS w ORDER BY 1»`,
    HOPPED,
  ],
  [
    `SELECT minute(window_start), c FROM («SELECT window(t, '10 minutes', '10 minutes', '6 minutes') AS w, count(*) AS c
     FROM (SELECT * FROM events WHERE n > 0) GROUP BY w») ORDER BY 1`,
    numbers('6 2, 56 1'),
  ],
  [
    `«SELECT ${MINUTES('session_window.start', 'session_window.end')} FROM events
     GROUP BY room, session_window(t, '10 minutes') ORDER BY 1»`,
    numbers('5 16 2, 12 22 1'),
  ],
  [`«SELECT count(*) AS c FROM events WHERE n <> 8 GROUP BY session_window(t, '6 minutes')»`, numbers('1, 1')],
  [
    `«SELECT ${MINUTES(`TUMBLE_START(t, ${FIVE})`, `TUMBLE_END(t, ${FIVE})`)} FROM events GROUP BY TUMBLE(t, ${FIVE}) ORDER BY 1»`,
    TUMBLED,
  ],
  [`«SELECT count(*) AS c FROM events GROUP BY HOP(t, ${FIVE}, ${TEN}) ORDER BY 1»`, numbers('1, 2, 3')],
  [`«SELECT count(*) AS c FROM events GROUP BY SESSION(t, ${TEN}), room ORDER BY 1»`, numbers('1, 2')],
  windows(`TABLE(TUMBLE(TABLE events, DESCRIPTOR(t), ${FIVE}))`, TUMBLED),
  windows(`TUMBLE(TABLE events, DESCRIPTOR(t), ${TEN}, INTERVAL '6' MINUTE)`, numbers('6 16 2, 56 6 1')),
  windows(`TABLE(HOP(TABLE events, DESCRIPTOR(t), ${FIVE}, ${TEN}))`, HOPPED),
  windows(`TABLE(HOP(DATA => TABLE events, TIMECOL => DESCRIPTOR(t), SIZE => ${TEN}, SLIDE => ${FIVE}))`, HOPPED),
  windows(`TABLE(SESSION(TABLE events PARTITION BY room, DESCRIPTOR(t), ${TEN}))`, numbers('5 16 2, 12 22 1')),
  windows(`TABLE(CUMULATE(TABLE events, DESCRIPTOR(t), ${FIVE}, ${TEN}))`, numbers('0 10 2, 10 15 1, 10 20 1')),
  [
    `SELECT room, c FROM («SELECT window(t, '5 minutes') w, room, count(*) AS c FROM events GROUP BY 1, 2 ORDER BY 3 LIMIT 1»)`,
    [['Meat', 1]],
  ],
  [
    `SELECT minute(window_start), second(last) FROM («SELECT window.*, window_time(window) AS last FROM events
     GROUP BY window(t, '1 hour')»)`,
    [[0, 59]],
  ],
];

export const CLAUSES = [
  ['SELECT «explode(tags)» AS tag FROM events ORDER BY 1', [['a'], ['b'], ['c']]],
  ['SELECT «explode_outer(tags)» AS tag FROM events ORDER BY 1', [['a'], ['b'], ['c'], [null]]],
  ['SELECT «posexplode(tags) AS (i, tag)» FROM events WHERE n = 9', [[0, 'c']]],
  ['SELECT «posexplode(tags)» FROM events WHERE n = 9', [[0, 'c']]],
  ['SELECT tag FROM events «LATERAL VIEW explode(tags) u AS tag» ORDER BY 1', [['a'], ['b'], ['c']]],
  ['SELECT u.tag FROM events «LATERAL VIEW OUTER explode(tags) u AS tag» WHERE n = 8', [[null]]],
  [`SELECT i FROM events «LATERAL VIEW posexplode(tags) u AS i, tag» WHERE tag = 'b'`, [[1]]],
  ['SELECT n FROM events ORDER BY n «LIMIT 2, 1»', [[9]]],
  ['SELECT count(*) AS c FROM events «GROUP BY room WITH ROLLUP» ORDER BY 1', numbers('1, 2, 3')],
  ['SELECT n FROM events «LEFT ANTI JOIN» (SELECT 7 AS n) USING (n) ORDER BY 1', numbers('8, 9')],
  ['SELECT «* EXCEPT (room, t, x, tags, doc)» FROM events WHERE n = 7', [[7]]],
  ['SELECT n FROM events WHERE n < 9 «MINUS SELECT» 7', [[8]]],
  ['SELECT «`n`» FROM events WHERE n = 7', [[7]]],
  ["SELECT n AS «`it's n`» FROM events WHERE room = 'Meat'", [[9]]],
  ['SELECT n FROM «`events`» WHERE n = 7', [[7]]],
  ['SELECT n FROM events\nWHERE room = «"Meat"»', [[9]]],
  [`«# don't use nvl(x, 0)»\nSELECT n FROM events WHERE room = 'Meat'`, [[9]]],
  [`SELECT n FROM events WHERE «room RLIKE '^M\\\\w+'»`, [[9]]],
  [`SELECT n FROM events WHERE n > 0 AND «lower(room) NOT REGEXP "^f"»`, [[9]]],
  ['SELECT n FROM events WHERE «x <=> NULL»', [[8]]],
  ['SELECT n FROM events WHERE n > 7 «&& n < 9»', [[8]]],
  ['«INSERT INTO db.report SELECT nvl(x, 0) FROM events WHERE n = 8»', [[0]]],
  ['«CREATE OR REPLACE TEMPORARY VIEW clean AS SELECT n FROM events WHERE n = 8»', [[8]]],
];

export const VALUES = [
  value(`date_format(t, 'yyyy-MM-dd HH:mm')`, '2026-03-14 08:05'),
  value(`date_format(t, "EEE d MMM yy, h:mm a 'sharp'")`, 'Sat 14 Mar 26, 8:05 AM sharp'),
  value(`DATE_FORMAT(t, '%W %e %M %H:%i:%s')`, 'Saturday 14 March 08:05:09'),
  value(`strftime(t, '%H:%i')`, '08:05'),
  value(`date_format(from_unixtime(nvl(x, 0) * 86400), 'dd HH')`, '03 12'),
  value(`from_unixtime(n, 'HH:mm:ss')`, '00:00:07'),
  value('unix_timestamp(t)', 1773475509),
  value(`unix_timestamp('02.01.1970', 'dd.MM.yyyy')`, 86400),
  value(`to_date('14/03/2026', 'dd/MM/yyyy')`, '2026-03-14'),
  value('to_date(t)', '2026-03-14'),
  time(`str_to_date('4.3.2026 8:05', '%e.%c.%Y %k:%i')`, '03-04 08:05'),
  time(`to_timestamp('2026-03-04 10', 'yyyy-MM-dd HH')`, '03-04 10:00'),
  time(`strptime('2026-03-04', 'yyyy-MM-dd')`, '03-04 00:00'),
  time(`strptime(t, '%Y')`, '03-14 08:05'),
  value('date_add(t, 3)', '2026-03-17'),
  value('date_sub(t, n)', '2026-03-07'),
  time('date_sub(t, INTERVAL 90 MINUTE)', '03-14 06:35'),
  time('date_add(t, «INTERVAL -1 DAY»)', '03-13 08:05'),
  time('t + «INTERVAL n HOUR»', '03-14 15:05'),
  time('t + «INTERVAL 1 HOUR 30 MINUTES»', '03-14 09:35'),
  value(`datediff(t, DATE '2026-03-10')`, 4),
  value(`datediff(HOUR, DATE '2026-03-14', t)`, 8),
  value(`timestampdiff(HOUR, TIMESTAMP '2026-03-14 06:30', t)`, 1),
  time('timestampadd(MINUTE, n - 1, t)', '03-14 08:11'),
  value('add_months(t, -1)', '2026-02-14'),
  time(`date_trunc('MM', t)`, '03-01 00:00'),
  time(`date_trunc('%Y-%m-%d', t)`, '03-14 00:00'),
  time(`date_trunc(t, HOUR)`, '03-14 08:00'),
  time('FLOOR(t TO HOUR)', '03-14 08:00'),
  value(`trunc(t, 'YYYY')`, '2026-01-01'),
  time(`from_utc_timestamp(t, 'Asia/Tokyo')`, '03-14 17:05'),
  time(`convert_tz(t, 'Asia/Tokyo', 'Europe/Paris')`, '03-14 00:05'),
  value('to_days(t)', 740054),
  value(`nvl(/* nvl2 */ NULL, 'size(x)')`, 'size(x)'),
  value('nvl2(x, 1, 2)', 1),
  value('2 * «pmod(-n - 1, 5)»', 4),
  value('1 + «n * 3 DIV 2» - 1', 10),
  value('1773475509999999999 DIV 1000000000', 1773475509),
  value('x DIV 2', 1),
  value('n DIV 0', null),
  value('n MOD 4', 3),
  value('isnull(x)', false),
  value('CAST(n AS SIGNED INTEGER)', 7),
  value('CAST(n AS UNSIGNED)', 7),
  value('convert(n, CHAR)', '7'),
  value('truncate(2.567::DOUBLE, 1)', 2.5),
  value('size(tags)', 2),
  value('element_at(tags, -1)', 'b'),
  value('get(tags, 0)', 'a'),
  value('slice(array(1, 2, 3, 4), 2, 2)', [2, 3]),
  value('array(n, 1)', [7, 1]),
  value(`array_join(transform(tags, it -> upper(it)), '+')`, 'A+B'),
  value(`exists(tags, it -> it = 'b')`, true),
  value(`named_struct('a', n, 'b', room)`, { a: 7, b: 'Fish' }),
  value('struct(n, x AS y)', { n: 7, y: 2.5 }),
  value(`«map('k', n)»['k']`, 7),
  value(`get_json_object(doc, '$.a.b')`, 'hi'),
  value(`from_json(doc, 'k INT')`, { k: 4 }),
  value(`substring_index('a.b.c', '.', -2)`, 'b.c'),
  value(`locate('s', room)`, 3),
  value(`locate('a', 'banana', 3)`, 4),
  value('convert(n, SIGNED INTEGER)', 7),
  time('date_sub(t, INTERVAL n HOUR)', '03-14 01:05'),
  value(`initcap('cold ROOM')`, 'Cold Room'),
  value('format_number(1234.5, 2)', '1,234.50'),
  value(`lpad(n, 3, '0')`, '007'),
  total('list_sort(«collect_list(x)»)', [2.5, 4.5]),
  total('size(collect_set(x))', 2),
  total('percentile_approx(n, 0.5, 100)', 8),
  total('count(DISTINCT room, doc)', 2),
  total(`GROUP_CONCAT(DISTINCT room ORDER BY room DESC SEPARATOR '; ')`, 'Meat; Fish'),
  total(`listagg(n, '-') WITHIN GROUP (ORDER BY n DESC)`, '9-8-7'),
  ['SELECT «last(x, true) OVER» (ORDER BY n) FROM events ORDER BY n', numbers('2.5, 2.5, 4.5')],
];
