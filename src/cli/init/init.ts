import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { environmentOf } from '../../catalog/open-state.js';
import { codeOf, messageOf, plural, runtimeError, shortPath } from '../../errors.js';
import { findStateFolder, loadProject } from '../../project/load-project.js';
import { isUri } from '../../project/sources.js';
import type { Project } from '../../project/types.js';
import { Store } from '../../store/store.js';
import { Log } from '../terminal.js';
import { configText } from './config-text.js';
import { type Outline, starterQueries, textQueries } from './starter-queries.js';
import { type Survey, survey } from './survey.js';

const CONFIG = 'freshet.yaml';
const MAX_WARNINGS = 5;

/** What `freshet simulate` writes. The starter queries are for that if the folder has no files yet. */
const SIMULATED: Omit<Outline, 'table'> = {
  withClause: '',
  time: { sql: 'timestamp', span: 600, distinct: 100, isDaily: false },
  key: { sql: 'sensor_id', origin: 'the column sensor_id' },
  measures: ['temperature', 'humidity'].map((name) => ({ sql: name, label: name })),
};

interface TrialProject {
  readonly project: Project;
  readonly folder: string;
  /** Whether an existing freshet.yaml has the folder among its sources. */
  readonly isListed: boolean;
}

/** Writes a project for the data in `dir`, into the working folder. It overwrites nothing. */
export async function init(dir: string | undefined): Promise<void> {
  const hasConfig = existsSync(CONFIG);
  const { project, folder, isListed } = await trialProject(dir);
  const timezone = hasConfig ? project.timezone : await startingZone();
  const found = await survey({ ...project, timezone });
  const log = new Log();
  for (const warning of found.warnings.slice(0, MAX_WARNINGS)) log.notify(warning);
  if (found.warnings.length > MAX_WARNINGS)
    log.notify({
      level: 'note',
      message: `"freshet run" gives ${plural(found.warnings.length - MAX_WARNINGS, 'more warning')}.`,
    });

  const queries = queriesFor(found, project.sources[0]?.name ?? 'events');
  const files = [
    [CONFIG, configText(folder, found.rows > 0 ? found.columns : [], timezone)],
    ...Object.entries(queries).map(([name, sql]) => [join('queries', `${name}.sql`), sql] as const),
  ] as const;
  const outcomes = files.map(([path, text]) => ({ path, isWritten: writeIfAbsent(path, text) }));
  const hasNewQueries = outcomes.some(({ path, isWritten }) => isWritten && path !== CONFIG);
  const aboutZone = `Times with no offset are taken as ${timezone}. If your loggers keep another time, change "timezone" in ${CONFIG}. Once Freshet has read a file, that also needs "freshet reset".`;
  const lines = [
    ...describeData(found, folder),
    ...(hasNewQueries ? describeQueries(found) : []),
    ...outcomes.map(({ path, isWritten }) => `  ${isWritten ? 'wrote' : 'kept '} ${path}`),
    ...(hasConfig ? [] : [aboutZone]),
    ...(hasConfig && !isListed ? stepsForUnlisted(folder) : ['Next:', ...nextSteps(found, folder)]),
  ];
  process.stdout.write(`${lines.join('\n')}\n`);
}

/**
 * A project with one source and no state. An existing freshet.yaml gives that source its settings, so a file that
 * needed one is read when `init` is run again.
 */
async function trialProject(dir: string | undefined): Promise<TrialProject> {
  const execute = '-- @sink none\nSELECT 1';
  const configured = await loadProject({ execute });
  const [first] = configured.sources.filter(({ stream }) => !stream);
  if (first && dir === undefined)
    return { project: { ...configured, sources: [first] }, folder: shortPath(first.path), isListed: true };

  const folder = dir ?? 'drop';
  if (!isUri(folder) && !existsSync(folder) && !/[*?{]/.test(folder)) mkdirSync(folder, { recursive: true });
  const project = await loadProject({ execute, dir: folder });
  const given = project.sources.filter(({ name }) => name === 'events');
  const known = configured.sources.find(({ path }) => path === given[0]?.path);
  return { project: { ...project, sources: known ? [known] : given }, folder, isListed: known !== undefined };
}

/** This machine's time zone, unless a state here has read something already, so that its zone cannot change. */
async function startingZone(): Promise<string> {
  const state = await findStateFolder({});
  if (existsSync(state)) {
    // A state that cannot be opened is most likely held by a watcher that runs with no project file, and so in UTC.
    const store = await Store.openReadOnly(state).catch(() => undefined);
    if (!store) return 'UTC';
    const { timezone } = environmentOf(store);
    const hasBatches = store.journal.counter('batch') > 0;
    store.close();
    if (hasBatches) return timezone;
  }
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  return /^(?!Etc\/(UTC|GMT|Unknown)$)\w+\//.test(timeZone) ? timeZone : 'UTC';
}

function isPlainText({ columns }: Survey): boolean {
  return columns.length === 1 && columns[0]?.name === 'line';
}

function queriesFor(found: Survey, table: string): Record<string, string> {
  if (found.outline) return isPlainText(found) ? textQueries(found.outline.table) : starterQueries(found.outline);
  return found.hasFiles ? {} : starterQueries({ ...SIMULATED, table });
}

function describeData(found: Survey, folder: string): string[] {
  const { rows, columns, outline, hasFiles, unread, repeats, warnings } = found;
  if (!hasFiles) return [`There are no files to read in ${folder}, so the queries are for made-up sensors.`];
  if (!outline) {
    const why = warnings.length > 0 ? 'The warnings above say why.' : 'Its files have no whole record yet.';
    return [`No rows were read from ${folder}, so there are no queries yet. ${why}`];
  }
  const lines = [`Read ${plural(rows, 'row')} of ${plural(columns.length, 'column')} in ${folder}.`];
  if (unread > 0) lines.push(`${plural(unread, 'file was', 'files were')} not read. The warnings above say why.`);
  if (repeats > 0) {
    lines.push(
      `${plural(repeats, 'row repeats', 'rows repeat')} a reading of another file, and the queries count every repeat. To count each reading once, see docs/how-to/overlapping-exports.md in Freshet's manual.`,
    );
  }
  return lines;
}

function describeQueries(found: Survey): string[] {
  const { outline } = found;
  if (!outline || isPlainText(found)) return [];
  const lines: string[] = [];
  if (outline.key) lines.push(`The queries group the rows by ${outline.key.origin}.`);
  if (!outline.time) lines.push('No column gives a date, so there is no query by window.');
  return lines;
}

function nextSteps({ outline, hasFiles, warnings }: Survey, folder: string): string[] {
  const watch = '  freshet watch --ui 4141';
  if (outline) return [watch];
  const argument = shellArgument(folder);
  if (!hasFiles && isUri(folder)) return [`${watch}    (once there are objects)`];
  if (!hasFiles) return [watch, `  freshet simulate ${argument}    (in another terminal)`];
  if (warnings.length === 0) return [`  freshet init ${argument}    (once there is a record)`];
  return [`  Follow the hints above. A setting goes below "path" in ${CONFIG}.`, `  freshet init ${argument}`];
}

/** What to do if the freshet.yaml that was kept reads other folders, as after an `init` with DIR forgotten. */
function stepsForUnlisted(folder: string): string[] {
  return [
    `Freshet will not read ${folder} yet, because ${CONFIG} does not name it. Do one of these:`,
    `  To keep this project, give ${folder} as the "path" of a source in ${CONFIG}.`,
    `  To start over, delete the files marked "kept", and run: freshet init ${shellArgument(folder)}`,
  ];
}

function shellArgument(path: string): string {
  return /^[\w./\\:-]+$/.test(path) ? path : `"${path}"`;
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
