import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, messageOf, plural, runtimeError } from '../errors.js';
import { projectFromOptions } from '../project/from-options.js';
import { type ColumnProfile, type Profile, profileSource } from './profile.js';
import { starterQueries } from './starter-queries.js';
import { Log } from './terminal.js';

const CONFIG = 'freshet.yaml';
const SCHEMA = 'node_modules/freshet/freshet.schema.json';

/** The columns that `freshet simulate` writes. The starter queries use them if the folder has no data yet. */
const SIMULATED: readonly ColumnProfile[] = [
  { name: 'sensor_id', type: 'VARCHAR', filled: 100, distinct: 5, min: null, max: null },
  { name: 'temperature', type: 'DOUBLE', filled: 100, distinct: 100, min: null, max: null },
  { name: 'humidity', type: 'DOUBLE', filled: 100, distinct: 100, min: null, max: null },
  { name: 'timestamp', type: 'TIMESTAMP', filled: 100, distinct: 100, min: 0, max: 600 },
];

/** Writes a project for the data in `folder`, into the working folder. It overwrites nothing. */
export async function init(folder: string): Promise<void> {
  const log = new Log();
  if (!existsSync(folder)) mkdirSync(folder, { recursive: true });
  const trial = await projectFromOptions({
    sources: { events: folder },
    queries: { rows: '-- @sink none\nSELECT count(*) FROM events' },
  });
  const ownPaths = [CONFIG, 'queries', 'out'].map((name) => join(process.cwd(), name));
  const found = await profileSource(
    { ...trial, ownPaths },
    (notice) => notice.level === 'warning' && notice.kind !== 'waiting' && log.notify(notice),
  );
  const hasData = found.rows > 0;
  const queries = starterQueries(hasData ? found : { ...found, rows: 100, files: 1, columns: SIMULATED });
  const files = {
    [CONFIG]: configFor(folder, found),
    ...Object.fromEntries(Object.entries(queries).map(([name, sql]) => [join('queries', `${name}.sql`), sql])),
  };

  const lines = Object.entries(files).map(
    ([path, text]) => `  ${writeIfAbsent(path, text) ? 'wrote' : 'kept '} ${path}`,
  );
  const summary = hasData
    ? `Read ${plural(found.rows, 'row')} of ${plural(found.columns.length, 'column')} in ${folder}.`
    : `No rows were read from ${folder}, so the queries are for made-up sensors.`;
  const next = [
    `  freshet watch --ui 4141`,
    ...(hasData ? [] : [`  freshet simulate ${folder}    (in another terminal)`]),
  ];
  process.stdout.write(`${[summary, ...lines, 'Next:', ...next].join('\n')}\n`);
}

function writeIfAbsent(path: string, text: string): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && existsSync(path)) return false;
    throw runtimeError(`Cannot write ${path}: ${messageOf(error)}`, 'Run it in a folder that you can write to.');
  }
}

function yamlScalar(text: string): string {
  return /^[a-z_.][\w./-]*$/i.test(text) && !/^(true|false|null|\.inf|\.nan|\.\d.*)$/i.test(text)
    ? text
    : JSON.stringify(text);
}

function configFor(folder: string, { columns }: Profile): string {
  // A declared type never changes, so those that may have to widen are left to be inferred.
  const declared = columns.map(({ name, type }) => {
    const mayWiden = /^(BIGINT|DATE|STRUCT|$)/.test(type);
    return `      ${mayWiden ? '# ' : ''}${yamlScalar(name)}: ${type ? yamlScalar(type) : 'no value yet'}\n`;
  });
  return `${existsSync(SCHEMA) ? `# yaml-language-server: $schema=${SCHEMA}\n` : ''}sources:
  events: # the table's name in the queries
    path: ${yamlScalar(folder)} # a folder, a file or a glob
    # A column that is listed keeps its type, and a value that does not fit it is rejected.
    # Any other, like those behind a "#", is inferred and widens as needed.
    columns:
${declared.join('')}    # nulls: [ERR, -999] # what stands for "no value"
    # on_rewrite: replace # or append, to count a file's old content too
    # on_delete: keep # or retract, to withdraw a deleted file's rows
    # retain: forever # or a duration such as 7 days, or none
queries: queries # one SELECT in each .sql file
out: out # the results, as files to tail
timezone: UTC # for times that have no offset
`;
}
