import { resolve } from 'node:path';
import { type FreshetError, suggest, usageError } from '../errors.js';
import { parseConfig } from './config-file.js';
import { configSchema } from './config-schema.js';
import { checkFunctions, loadFunctions } from './functions.js';
import { loadProject } from './load-project.js';
import { sinksFromConfig } from './named-sinks.js';
import { ownPathsOf } from './own-paths.js';
import { namedQuery, readQueryFiles } from './query-files.js';
import { sourcesFromConfig, withoutArchiving } from './sources.js';
import type { Project, QueryFile, RowStream, UserFunctions } from './types.js';
import { DURATION_HINT, parseDuration, parseSize } from './units.js';

/** The options that say how a project runs. freshet.yaml does not have them. */
const RUN_OPTIONS = ['trigger', 'memory_limit', 'signal', 'onNotice'];

interface GivenLimits {
  readonly trigger?: unknown;
  readonly memory_limit?: unknown;
}

/** The library's options, before they are checked. */
export interface GivenOptions extends GivenLimits {
  readonly sources?: Readonly<Record<string, unknown>>;
  readonly queries?: unknown;
  readonly functions?: unknown;
}

/** Builds a project from a project file, as the command does. */
export async function projectFromFile(path: string, options: GivenLimits): Promise<Project> {
  refuseUnknown(options, RUN_OPTIONS, `Set it in ${path}.`);
  const limits = parseLimits(options);
  const project = await loadProject({ config: path });
  if (project.sources.length > 0) return { ...project, ...limits };
  throw usageError('There is nothing to read.', 'List a folder under "sources", as in "events: drop".', { file: path });
}

/** Builds a project from the library's options. Paths are relative to the working folder. */
export async function projectFromOptions(options: GivenOptions): Promise<Project> {
  refuseUnknown(options, [...Object.keys(configSchema.shape), ...RUN_OPTIONS]);
  // A program can pass rows, SQL and functions directly. The other options are checked like those of freshet.yaml.
  const { sources: givenSources = {}, queries, functions, trigger, memory_limit, ...settings } = options;
  if (!isObject(givenSources)) throw incompleteOptions();
  const { sourceSettings, streams } = separateRows(givenSources);
  const file = parseConfig({ ...settings, sources: sourceSettings });
  const { config } = file;
  const state = config.state && resolve(config.state);
  const out = config.out && resolve(config.out);

  let sources: Project['sources'] = sourcesFromConfig(file, process.cwd()).map((source) => ({
    ...source,
    stream: streams.get(source.name) ?? source.stream,
  }));
  if (sources.length === 0) throw incompleteOptions();
  if (state === undefined) sources = withoutArchiving(sources);

  const queriesPath = typeof queries === 'string' ? resolve(queries) : undefined;
  const queryFiles = queriesPath === undefined ? queriesFromTexts(queries) : readQueryFiles(queriesPath);
  return {
    sources,
    queries: queryFiles,
    sinks: sinksFromConfig(file, process.cwd()),
    functions: await functionsFrom(functions),
    state,
    out,
    ownPaths: ownPathsOf({ sources, queries: queryFiles, state, out }, [queriesPath]),
    timezone: config.timezone ?? 'UTC',
    escapeFormulas: config.escape_formulas ?? true,
    spark: { conf: () => ({ settings: [], secrets: [], secretKeys: [] }) },
    strict: false,
    flush: false,
    definedBy: [],
    maxFilesPerBatch: undefined,
    ...parseLimits({ trigger, memory_limit }),
  };
}

/** `hintForSettings` is the hint for a key that is not `known`, but that freshet.yaml may have. */
function refuseUnknown(options: object, known: readonly string[], hintForSettings?: string): void {
  const key = Object.keys(options).find((name) => !known.includes(name));
  if (key === undefined) return;
  const hint = Object.hasOwn(configSchema.shape, key) ? hintForSettings : suggest(key, known, 'settings here');
  throw usageError(`Unknown setting "${key}".`, hint);
}

function parseLimits(limits: GivenLimits): Pick<Project, 'triggerMs' | 'memoryLimitBytes'> {
  const parse = (key: keyof GivenLimits, parseText: typeof parseSize, hint: string): number | undefined => {
    const given = limits[key];
    const value = typeof given === 'string' ? parseText(given) : undefined;
    if (given !== undefined && value === undefined) throw usageError(`"${key}" is not valid.`, hint);
    return value;
  };
  return {
    triggerMs: parse('trigger', parseDuration, DURATION_HINT),
    memoryLimitBytes: parse('memory_limit', parseSize, 'Give a size, such as 500MB or 2GB.'),
  };
}

interface SeparatedSources {
  readonly sourceSettings: Record<string, unknown>;
  readonly streams: ReadonlyMap<string, RowStream>;
}

/** Takes `rows` out of each source that has them, so that what remains can be checked against the schema. */
function separateRows(sources: Readonly<Record<string, unknown>>): SeparatedSources {
  const streams = new Map<string, RowStream>();
  const entries = Object.entries(sources).map(([name, source]) => {
    if (!isObject(source) || !('rows' in source) || source.rows === undefined) return [name, source];
    const { rows, ...settings } = source;
    streams.set(name, { rows: checkRows(rows), isBytes: false });
    // The schema requires a path, and "-" is the path of a source that reads no files.
    return [name, { ...settings, path: '-' }];
  });
  return { sourceSettings: Object.fromEntries(entries), streams };
}

function checkRows(rows: unknown): RowStream['rows'] {
  if (isObject(rows) && ('subscribe' in rows || Symbol.asyncIterator in rows || Symbol.iterator in rows)) {
    return rows as RowStream['rows'];
  }
  throw usageError('"rows" must be an Observable, an async iterable or an array.', 'Give "path" for a folder.');
}

function queriesFromTexts(queries: unknown): QueryFile[] {
  const texts = isObject(queries) ? Object.entries(queries) : [];
  if (texts.length === 0 || texts.some(([, sql]) => typeof sql !== 'string')) throw incompleteOptions();
  return texts.map(([name, sql]) => namedQuery(name, sql));
}

async function functionsFrom(functions: unknown): Promise<UserFunctions | undefined> {
  if (typeof functions === 'string') return loadFunctions(resolve(functions));
  return functions ? checkFunctions(functions) : undefined;
}

function incompleteOptions(): FreshetError {
  return usageError(
    '"sources" and "queries" are both needed.',
    `For example: open({ sources: { events: 'drop' }, queries: { all: 'FROM events' } })`,
  );
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
