import { WINDOW_ADVICE } from './group-windows.js';
import type { Habit } from './habit.js';
import { OR_ONE_NULL } from './missing-functions.js';

const DATA = '[DATA =>] TABLE {rel:operand}';
const TIME = '[TIMECOL =>] DESCRIPTOR({time})';
const ORIGIN = `origin := TIMESTAMP '1970-01-01' + {offset}`;

/** DuckDB's error for a column that is not there. Other errors name columns too, such as one about GROUP BY. */
function missing(column: string): RegExp {
  return new RegExp(`(Referenced column|column named) "(${column})"`, 'i');
}

/** Flink's window functions. Each may also stand in TABLE(…). */
const FLINK_WINDOWS: readonly Habit[] = [
  [`TUMBLE(${DATA}, ${TIME}, [SIZE =>] {size:interval})`, 'tumble({rel}, {time}, {size})'],
  [`TUMBLE(${DATA}, ${TIME}, {size:interval}, {offset:interval})`, `tumble({rel}, {time}, {size}, ${ORIGIN})`],
  [
    `HOP(${DATA}, ${TIME}, [SLIDE =>] {slide:interval}, [SIZE =>] {size:interval})`,
    'hop({rel}, {time}, {slide}, {size})',
  ],
  [`HOP(${DATA}, ${TIME}, SIZE => {size:interval}, SLIDE => {slide:interval})`, 'hop({rel}, {time}, {slide}, {size})'],
  [
    `HOP(${DATA}, ${TIME}, {slide:interval}, {size:interval}, {offset:interval})`,
    `hop({rel}, {time}, {slide}, {size}, ${ORIGIN})`,
  ],
  [`SESSION(${DATA}, ${TIME}, [GAP =>] {gap:interval})`, 'session({rel}, {time}, {gap})'],
  ...['({keys:list})', '{keys:list}'].map(
    (keys): Habit => [
      `SESSION(${DATA} PARTITION BY ${keys}, ${TIME}, [GAP =>] {gap:interval})`,
      'session({rel}, {time}, {gap}, partition_by := [{keys}])',
    ],
  ),
  [
    `CUMULATE(${DATA}, ${TIME}, [STEP =>] {step:interval}, [SIZE =>] {size:interval})`,
    '(FROM (SELECT * REPLACE (unnest(generate_series(window_start + {step}, window_end, {step})) AS window_end) ' +
      'FROM tumble({rel}, {time}, {size})) WHERE {time} < window_end)',
    { note: 'There are no cumulating windows, but a tumbling window can be cut into steps.' },
  ],
  ['TUMBLE|HOP|SESSION|CUMULATE({a:list}, DESCRIPTOR({time}), {b:list})', '', { note: WINDOW_ADVICE }],
];

const TABLES: readonly Habit[] = [
  ...FLINK_WINDOWS.map(([pattern, ...rest]): Habit => [`TABLE(${pattern})`, ...rest]),
  ...FLINK_WINDOWS,
  [
    'LATERAL VIEW explode({map}) {t:name} AS {k:name}, {v:name}',
    'CROSS JOIN (SELECT unnest(map_keys({map})) AS {k}, unnest(map_values({map})) AS {v}) AS {t}',
  ],
  ['LATERAL VIEW explode({list}) {t:name} [AS] {item:name}', 'CROSS JOIN unnest({list}) AS {t}({item})'],
  ['LATERAL VIEW explode({list}) AS {item:name}', 'CROSS JOIN unnest({list}) AS items({item})'],
  ...['OUTER explode|explode_outer', 'explode_outer'].flatMap((call): Habit[] => [
    [`LATERAL VIEW ${call}({list}) {t:name} AS {item:name}`, `CROSS JOIN unnest(${OR_ONE_NULL}) AS {t}({item})`],
    [`LATERAL VIEW ${call}({list}) AS {item:name}`, `CROSS JOIN unnest(${OR_ONE_NULL}) AS items({item})`],
  ]),
  [
    'LATERAL VIEW posexplode({list}) {t:name} AS {p:name}, {v:name}',
    'CROSS JOIN (SELECT generate_subscripts({list}, 1) - 1 AS {p}, unnest({list}) AS {v}) AS {t}',
  ],
  ['LATERAL VIEW', '', { note: 'Join the items of a list, as in CROSS JOIN unnest(list) AS items(item).' }],
  ['[LATERAL] TABLE({call})', '{call}'],
  [
    'FOR SYSTEM_TIME AS OF {t:name}.proctime|proc_time',
    '',
    { note: 'Leave this clause out. A plain JOIN reads the present rows of a look-up table, and follows its changes.' },
  ],
  [
    'FOR SYSTEM_TIME AS OF',
    '',
    {
      note:
        'For the version that held at the time of each row, use ASOF JOIN rates r ON r.id = e.id AND e.time >= r.time. ' +
        'For the present version, use a plain JOIN. Leave this clause out in both cases.',
    },
  ],
  [
    'MATCH_RECOGNIZE([PARTITION|MEASURES]',
    '',
    { note: 'Compare a row with its neighbours by lag() and lead(), or group rows by session().' },
  ],
  ['LEFT SEMI JOIN', 'SEMI JOIN'],
  ['LEFT ANTI JOIN', 'ANTI JOIN'],
  ['STRAIGHT_JOIN', 'JOIN'],
  ['USE|FORCE|IGNORE INDEX({names:list})', '', { note: 'Leave it out. There are no indexes to choose from.' }],
];

const CLAUSES: readonly Habit[] = [
  ['LIMIT {skip:number}, {count:number}', 'LIMIT {count} OFFSET {skip}', { when: /errhint|LIMIT #/ }],
  ['GROUP BY {keys:list} WITH ROLLUP', 'GROUP BY ROLLUP ({keys})'],
  ['GROUP BY {keys:list} WITH CUBE', 'GROUP BY CUBE ({keys})'],
  ['SELECT TOP {count:number}', '', { note: 'Put LIMIT and the number at the end of the query.' }],
  ['* EXCEPT({columns:list})', '* EXCLUDE ({columns})'],
  ['MINUS SELECT', 'EXCEPT SELECT'],
  ['SORT|CLUSTER BY', 'ORDER BY'],
  ['DISTRIBUTE BY', '', { note: 'Leave this clause out. Freshet does not divide the rows among workers.' }],
  ['EMIT CHANGES|FINAL', '', { note: 'Leave it out. The line "-- @mode" chooses what a sink gets.' }],
  ['WATERMARK FOR', '', { note: 'Put a line such as "-- @watermark 5 seconds" above the SELECT.' }],
  ['window.start', 'window_start'],
  ['window.end', 'window_end'],
];

const VALUES: readonly Habit[] = [
  ['{text:sum} NOT RLIKE|REGEXP {pattern:regex}', 'NOT regexp_matches({text}, {pattern})'],
  ['{text:sum} NOT RLIKE|REGEXP {pattern:sum}', 'NOT regexp_matches({text}, {pattern})'],
  ['{text:sum} RLIKE|REGEXP {pattern:regex}', 'regexp_matches({text}, {pattern})'],
  ['{text:sum} RLIKE|REGEXP {pattern:sum}', 'regexp_matches({text}, {pattern})'],
  ['{a:sum} <=> {b:sum}', '{a} IS NOT DISTINCT FROM {b}', { when: /<=>/ }],
  // The operator // is exact for integers of any size, but it keeps the fraction of other numbers.
  ['{a:product} DIV {b:operand}', 'trunc({a} // {b})::BIGINT'],
  ['{a:product} MOD {b:operand}', '{a} % {b}'],
  ['XOR', '', { note: 'Compare the two conditions, as in (a > 1) <> (b > 1).' }],
  ['&& {condition:comparison}', 'AND {condition}', { when: /'&&\(|syntax error at or near "[<>=!]+"/ }],
  ['! {condition:operand}', '(NOT {condition})', { when: /name "?!"? does not exist|function !\(/ }],
  ['group_concat({x} ORDER BY {order:list} SEPARATOR {s:text})', 'string_agg({x}, {s} ORDER BY {order})'],
  ['group_concat({x} SEPARATOR {s:text})', 'string_agg({x}, {s})'],
  ['group_concat({parts:list} SEPARATOR {s:text})', 'string_agg(concat({parts}), {s})'],
  [
    'listagg({a:list}) WITHIN GROUP (ORDER BY {order:list})',
    'string_agg({a} ORDER BY {order})',
    { when: /ordered aggregate "listagg"/i },
  ],
  ['first|first_value({x}) IGNORE NULLS OVER', 'first_value({x} IGNORE NULLS) OVER'],
  ['last|last_value({x}) IGNORE NULLS OVER', 'last_value({x} IGNORE NULLS) OVER'],
  ['first({x}) IGNORE NULLS', 'first({x}) FILTER ({x} IS NOT NULL)'],
  ['last({x}) IGNORE NULLS', 'last({x}) FILTER ({x} IS NOT NULL)'],
  ['lag({a:list}) IGNORE NULLS', 'lag({a} IGNORE NULLS)'],
  ['lead({a:list}) IGNORE NULLS', 'lead({a} IGNORE NULLS)'],
  ['floor({time} TO {unit:unit})', `date_trunc('{unit}', {time})`],
  ['array({items:list})', '[{items}]'],
  ['array()', '[]'],
  ['exists({list}, {lambda})', 'list_bool_or(list_transform({list}, {lambda}))'],
  ['INTERVAL {n:text} {unit:unit}({digits:number})', 'INTERVAL {n} {unit}'],
  [
    'INTERVAL {length:text} {unit:unit} TO {other:unit}',
    '',
    { when: / TO \w+ is not supported/, note: `Name each unit inside the quotes, as in INTERVAL '1 hour 30 minutes'.` },
  ],
  ['INTERVAL {n:negative} {unit:unit}', 'INTERVAL ({n}) {unit}'],
  [
    'INTERVAL {n:number} {unit:unit} {m:number} {other:unit}',
    `INTERVAL '{n} {unit} {m} {other}'`,
    { when: /syntax error/ },
  ],
  ['INTERVAL {n:sum} {unit:unit}', 'INTERVAL ({n}) {unit}', { when: /syntax error/ }],
  ['cast({x} AS SIGNED|UNSIGNED INTEGER|INT)', 'CAST({x} AS BIGINT)'],
  ['cast({x} AS UNSIGNED)', 'CAST({x} AS UBIGINT)', { when: /name unsigned/i }],
  ['cast({x} AS ARRAY<{type:name}>)', 'CAST({x} AS {type}[])'],
  ['convert({x}, {type:name}({digits:list}))', 'CAST({x} AS {type}({digits}))'],
  ['TIMESTAMP_LTZ [({digits:number})]', 'TIMESTAMPTZ', { when: /Type with name timestamp_ltz/i }],
  ['TIMESTAMP_NTZ', 'TIMESTAMP', { when: /Type with name timestamp_ntz/i }],
  ['BYTE', 'TINYINT', { when: /Type with name byte\b/i }],
  ['timestamp({x})', '{x}::TIMESTAMP', { when: /syntax error/ }],
  ['time({x})', '{x}::TIME', { when: /syntax error/ }],
  ['int|bigint({x})', 'trunc({x}::DOUBLE)::BIGINT', { when: /syntax error/ }],
  ['window_time', 'window_end - INTERVAL 1 MILLISECOND', { when: missing('window_time') }],
  ['sysdate', 'now()', { when: missing('sysdate') }],
  [
    'proctime|proc_time|rowtime',
    '',
    {
      when: missing('proc_?time|rowtime'),
      note: 'Freshet adds no time column. Use one of the data, or _seq for the order of arrival.',
    },
  ],
  [
    'window_start|window_end',
    '',
    {
      when: missing('window_start|window_end'),
      note: 'A window function adds this column, as in FROM tumble(events, timestamp, INTERVAL 5 MINUTES).',
    },
  ],
];

/** The syntax of Spark, Flink and MySQL that DuckDB refuses. Of several rows for a word, the first that fits counts. */
export const FOREIGN_SYNTAX: readonly Habit[] = [...TABLES, ...CLAUSES, ...VALUES];
