// Every setting and flag either has its effect on Spark or is refused by name. A new one fails here until it has a line
// below. What is refused is listed in src/spark/allowed-settings.ts and in docs/scaling.md.
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import {
  columnSchema,
  configSchema,
  SINK_SCHEMAS,
  sourceSchema,
  sparkSchema,
} from '../../src/project/config-schema.js';
import { loadProject } from '../../src/project/load-project.js';
import { MODES, SETTINGS } from '../../src/project/query-settings.js';
import { explainOnSpark } from '../../src/spark/run.js';
import { freshet } from '../support/command.js';
import { Scenario } from '../support/scenario.js';

const works = (value) => ({ value });
/** `name` is what the message must say, if that is not the setting's own name. */
const refused = (value, name) => ({ value, name, isRefused: true });
/** Release 1 accepts the value and ignores it, so it cannot be refused. */
const warns = (value) => ({ value, isIgnored: true });

const SOURCE = {
  path: [works('drop/**/*.json'), refused('-')],
  columns: [works({ n: 'DOUBLE' })],
  format: [works('json'), refused('xlsx')],
  delimiter: [works(';'), refused('whitespace')],
  decimal: [refused(',')],
  encoding: [works('utf-8'), refused('windows-1250')],
  skip: [refused(1)],
  header: [refused(false)],
  nulls: [refused(['ERR'])],
  records: [refused('data')],
  sheet: [refused('Log')],
  timezone: [refused('Europe/Oslo')],
  key: [refused('room')],
  on_rewrite: [works('replace'), warns('append')],
  on_delete: [refused('retract')],
  retain: [works('forever'), refused('7 days')],
  poll: [works('2s')],
  settle: [refused('5s')],
  exclude: [works('old/**')],
  archive: [refused('done')],
};
const COLUMN = { type: [works('TIMESTAMP')], format: [refused('%d/%m/%Y')] };
const PROJECT = {
  sources: [works({ events: 'drop' })],
  queries: [works('queries/all.sql')],
  functions: [refused('functions.mjs')],
  sinks: [works({ excel: { type: 'csv' } })],
  spark: [works({})],
  out: [works('elsewhere')],
  state: [works('elsewhere')],
  timezone: [refused('Europe/Oslo')],
  escape_formulas: [works(false)],
};
const SPARK = {
  master: [works('yarn')],
  conf: [works({ 'spark.executor.memory': '8g' })],
  checkpoints: [works('s3://plant/freshet')],
  parquet: [works('s3://plant/results')],
};
const QUERY = {
  '@mode': [works('update'), works('append'), works('complete'), refused('alert')],
  '@sink': [works('csv, parquet')],
  '@watermark': [works('1 minute'), refused('1 minute by room', '@watermark … by')],
  '@idle': [refused('1 minute')],
  '@for': [refused('1 minute\n-- @mode alert')],
  '@refresh': [refused('1 minute')],
  // Only the live page draws charts, and --ui is refused.
  '@chart': [works('bar')],
};
const REFUSED_FLAGS = { '--flush': [], '--strict': [], '--memory-limit': ['1GB'], '--ui': ['0'] };
const OTHER_FLAGS = [
  ...['--engine', '--master', '--conf', '--trigger', '--max-files-per-batch'],
  ...['--config', '--source', '--queries', '--execute', '--out', '--state'],
  ...['--format', '--log-format', '--quiet', '--debug', '--advice'],
];
/** Spark's results go through the same sinks as any other, so a sink's own settings need no decision. */
const SINKS = ['webhook', 'command', 'postgres', 'csv', 'ndjson'];

const BY_MINUTE = 'SELECT window_start, room, count(*) FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY ALL';
const FILES = {
  'drop/a.json': '{"ts":"2026-01-15T10:00:00Z","room":"a","n":1.5}\n',
  'functions.mjs': "export const twice = { takes: ['DOUBLE'], returns: 'DOUBLE', run: (x) => 2 * x };\n",
};

async function explain({ files = FILES, ...settings }) {
  const project = await loadProject({ config: new Scenario({ ...settings, files }).path('freshet.yaml') });
  const warnings = [];
  const notify = ({ level, message }) => level === 'warning' && warnings.push(message);
  await explainOnSpark(project, undefined, { write: async () => undefined }, notify);
  return warnings.filter((message) => message.includes('no effect'));
}

const GROUPS = [
  ['a source', SOURCE, Object.keys(sourceSchema.shape), (key, value) => ({ source: { [key]: value } })],
  [
    'a column',
    COLUMN,
    Object.keys(columnSchema.shape),
    (key, value) => ({ source: { columns: { ts: { type: 'TIMESTAMP', [key]: value } } } }),
  ],
  ['the project', PROJECT, Object.keys(configSchema.shape), (key, value) => ({ config: { [key]: value } })],
  ['spark', SPARK, Object.keys(sparkSchema.shape), (key, value) => ({ config: { spark: { [key]: value } } })],
  [
    'a query',
    QUERY,
    SETTINGS,
    (key, value) => ({ queries: { all: `-- @watermark 1 minute\n-- ${key} ${value}\n${BY_MINUTE}` } }),
  ],
];

test.for(GROUPS)(
  'each setting of %s works on Spark or is refused by name',
  async ([, decisions, keys, settingsFor]) => {
    expect(Object.keys(decisions).sort()).toEqual([...keys].sort());
    for (const key of keys) {
      for (const { value, isRefused, isIgnored, name = key } of decisions[key]) {
        const explaining = expect(explain(settingsFor(key, value)), `${key}: ${value}`);
        if (isRefused) await explaining.rejects.toThrow(new RegExp(`^Cannot run on Spark: .*${name}`));
        else await explaining.resolves.toEqual(isIgnored ? [expect.stringContaining(name)] : []);
      }
    }
  },
);

test('each mode, type of sink and flag has a decision for Spark', () => {
  expect(QUERY['@mode'].map(({ value }) => value).sort()).toEqual([...MODES].sort());
  expect([...SINKS].sort()).toEqual(Object.keys(SINK_SCHEMAS).sort());
  const commands = createProgram().commands.filter((command) => ['run', 'watch'].includes(command.name()));
  const flags = new Set(commands.flatMap(({ options }) => options.map(({ long }) => long)));
  expect([...Object.keys(REFUSED_FLAGS), ...OTHER_FLAGS].sort()).toEqual([...flags].sort());
});

test.for(Object.entries(REFUSED_FLAGS))('%s is refused on Spark', async ([flag, values]) => {
  const command = flag === '--ui' ? 'watch' : 'run';
  const exit = await freshet(new Scenario({ files: FILES }), command, '--engine', 'spark', flag, ...values);
  expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining(`Cannot run on Spark: ${flag}.`) });
});

test.for([
  ['SELECT room, count(*) FROM events GROUP BY ROLLUP (room)', 'ROLLUP'],
  ['SELECT grouping(room) FROM events GROUP BY room', 'GROUPING()'],
  ['SELECT fill(n) OVER (ORDER BY ts) FROM events', 'fill()'],
  ['SELECT a.n FROM events a ASOF JOIN events b USING (ts)', 'ASOF'],
  ['FROM events WHERE n IN (SELECT max(n) FROM events)', 'a subquery'],
  ['FROM events a, LATERAL (SELECT n AS m FROM events WHERE room = a.room)', 'LATERAL'],
  ['FROM tumble(events, n, INTERVAL 1 HOUR)', 'a time of the type DOUBLE'],
])('%s is refused on Spark by name', async ([all, name]) => {
  await expect(explain({ queries: { all } })).rejects.toThrow(name);
});

test.for([
  ['_day/a.csv', 'n\n1\n', 'would pass over'],
  ['a.csv', 'n,Time (Europe/Paris)\n1,2026-01-15 10:00:00\n', 'the zone in the name of "Time (Europe/Paris)"'],
  ['a.json', '{"at":{"time GMT+02:00":"2026-01-15 10:00:00"}}\n', 'the zone in the name of "at.time GMT+02:00"'],
  ['a.txt', 'n    temp\n1    20.5\n2    21.5\n3    22.5\n', 'aligned with spaces'],
])('the file %s with %j is refused on Spark', async ([name, text, message]) => {
  await expect(explain({ files: { [`drop/${name}`]: text } })).rejects.toThrow(message);
});
