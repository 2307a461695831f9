import type { Habit } from './habit.js';
import { FORMAT_ADVICE } from './time-formats.js';

const NOT_A_UNIT = { when: /specifier ".*" not recognized|Referenced column|'date_trunc\(/ };
const UNIT_AS_COLUMN = {
  when: /Referenced column "(micro|milli)?(second|minute|hour|day|week|month|quarter|year)s?"/i,
};
const ADDS_DAYS = { when: /'\+\((TIMESTAMP|DATE)[^,]*, (INTEGER|BIGINT)/ };
const NO_PERCENT = { when: /format specifier "[^%]*"|format specifier .*%i/ };

/** The functions that DuckDB has too, but with other arguments. Of several rows for a name, the first that fits counts. */
export const OTHER_ARGUMENTS: readonly Habit[] = [
  ['datediff|date_diff({end}, {start})', `date_diff('day', {start}, {end})`],
  ['datediff|date_diff({unit:unit}, {start}, {end})', `date_sub('{unit}', {start}, {end})`, UNIT_AS_COLUMN],
  ['date_sub({time}, INTERVAL {n:number} {unit:unit})', '{time} - INTERVAL {n} {unit}'],
  ['date_sub({time}, INTERVAL {n} {unit:unit})', '{time} - INTERVAL ({n}) {unit}'],
  ['date_sub({time}, INTERVAL {length:text})', '{time} - INTERVAL {length}'],
  ['date_sub({day}, {days:number})', '{day}::DATE - {days}'],
  ['date_sub({day}, {days})', '{day}::DATE - {days}::INTEGER'],
  ['date_add({unit:unit}, {n}, {time})', '{time} + INTERVAL ({n}) {unit}'],
  ['date_add({day}, {days:number})', '{day}::DATE + {days}', ADDS_DAYS],
  ['date_add({day}, {days:notInterval})', '{day}::DATE + {days}::INTEGER', ADDS_DAYS],
  ['date_trunc({unit:precision}, {time})', `date_trunc('{unit}', {time})`, NOT_A_UNIT],
  ['date_trunc({time}, {unit:precision})', `date_trunc('{unit}', {time})`, NOT_A_UNIT],
  [
    'date_trunc({a:list})',
    '',
    { when: /specifier ".*" not recognized/, note: `Name a unit, as in date_trunc('hour', time).` },
  ],
  ['trunc({time}, {unit:precision})', `date_trunc('{unit}', {time})::DATE`, { when: /'trunc\((DATE|TIMESTAMP)/ }],
  ['to_timestamp({text}, {format:layout})', 'strptime({text}, {format})'],
  ['to_timestamp({text}, {format})', '', { note: `Use strptime(text, format). ${FORMAT_ADVICE}` }],
  [
    'to_timestamp({text})',
    '{text}::TIMESTAMP',
    { when: /'to_timestamp\((VARCHAR|DATE|TIMESTAMP)|string '\d{4}-.*' to DOUBLE/ },
  ],
  ['to_days({day})', `{day}::DATE - DATE '0000-01-01'`, { when: /'to_days\((DATE|TIMESTAMP)/ }],
  ['strftime({time}, {format:format})', 'strftime({time}, {format})', { when: /format specifier .*%i/ }],
  ['strptime({text}, {format:layout})', 'strptime({text}, {format})', NO_PERCENT],
  ['try_strptime({text}, {format:layout})', 'try_strptime({text}, {format})', NO_PERCENT],
  [
    'strptime|try_strptime({time}, {format})',
    '{time}',
    { when: /strptime\((TIMESTAMP|DATE)/, note: 'Freshet has read this column as a time already.' },
  ],
  [
    'strptime|try_strptime({number}, {format})',
    'strptime({number}::VARCHAR, {format})',
    { when: /strptime\((BIGINT|INTEGER)/ },
  ],
  ['from_json({json}, {schema:schema})', 'from_json({json}, {schema})', { when: /Malformed JSON/ }],
  [
    'from_json({a:list})',
    '',
    {
      when: /Malformed JSON at byte 0/,
      note: `Give the structure as JSON, as in from_json(text, '{"id": "INTEGER", "tags": ["VARCHAR"]}').`,
    },
  ],
  ['element_at({list}, {index})', '{list}[{index}]', { when: /'element_at\(.*\[\],/ }],
  ['cardinality({list})', 'len({list})', { when: /only operate on MAPs|'cardinality\(/ }],
  ['unnest({map})', 'unnest(map_keys({map})) AS key, unnest(map_values({map})) AS value', { when: /UNNEST.* not MAP/ }],
  ['map({entries:pairs})', 'MAP {{entries}}', { when: /'map\(/ }],
  ['count(DISTINCT {a}, {others:list})', 'count(DISTINCT ({a}, {others}))', { note: 'Rows with a NULL count too.' }],
  ['approx_count_distinct({x}, {error})', 'approx_count_distinct({x})'],
  ['first_value({x}, true)', 'first_value({x} IGNORE NULLS)'],
  ['last_value({x}, true)', 'last_value({x} IGNORE NULLS)'],
  ['first({x}, true) OVER', 'first_value({x} IGNORE NULLS) OVER'],
  ['last({x}, true) OVER', 'last_value({x} IGNORE NULLS) OVER'],
  ['first({x}, true)', 'first({x}) FILTER ({x} IS NOT NULL)'],
  ['last({x}, true)', 'last({x}) FILTER ({x} IS NOT NULL)'],
  ['format({x}, {digits:number})', `format('{:,.{digits}f}', {x}::DOUBLE)`, { when: /'format\((?!VARCHAR|STRING)/ }],
  ['lpad({x}, {a:list})', 'lpad({x}::VARCHAR, {a})', { when: /'lpad\((?!VARCHAR|STRING)/ }],
  ['decode({x}, {a}, {result} [, {others:list}])', '', { note: 'Use CASE x WHEN a THEN b ELSE c END.' }],
];
