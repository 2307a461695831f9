import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { usageError } from '../errors.js';
import type { ConfigFile } from './config-file.js';
import { Environment, variablesIn } from './environment.js';
import { loadFunctions } from './functions.js';
import { ownPathsOf } from './own-paths.js';
import { namedQuery, readQueryFiles } from './query-files.js';
import { isUri, sourcesFromConfig, withoutArchiving, withSourceFlags } from './sources.js';
import type { Project, QueryFile, SparkConf, SparkSettings } from './types.js';
import { DURATION_HINT, parseDuration, parseSize } from './units.js';

const DEFAULT_CONFIG = 'freshet.yaml';

/** The command line's options, before they are checked. */
export interface Flags {
  readonly dir?: string | undefined;
  readonly source?: readonly string[];
  readonly queries?: string;
  readonly execute?: string;
  readonly config?: string;
  readonly out?: string;
  readonly state?: string;
  readonly strict?: boolean;
  readonly flush?: boolean;
  readonly master?: string;
  readonly conf?: readonly string[];
  readonly trigger?: string;
  readonly maxFilesPerBatch?: string;
  readonly memoryLimit?: string;
}

interface Settings {
  readonly file: ConfigFile | undefined;
  /** The folder that the project file's paths are relative to. */
  readonly base: string;
  readonly paths: Record<'queries' | 'out' | 'state', string>;
}

async function loadSettings(flags: Flags): Promise<Settings> {
  const path = flags.config ?? (existsSync(DEFAULT_CONFIG) ? DEFAULT_CONFIG : undefined);
  // The YAML and schema libraries are slow to load, so they are imported only if there is a project file.
  const file = path === undefined ? undefined : (await import('./config-file.js')).readConfigFile(path);
  const base = resolve(dirname(path ?? DEFAULT_CONFIG));
  const choosePath = (key: keyof Settings['paths'], fallback: string): string => {
    const flag = flags[key];
    if (flag !== undefined) return resolve(flag);
    const configured = file?.config[key];
    return configured === undefined ? resolve(fallback) : resolve(base, configured);
  };
  const queriesBeside = resolve(base, 'queries');
  const queries = choosePath('queries', existsSync(queriesBeside) ? queriesBeside : 'queries');
  return { file, base, paths: { queries, out: choosePath('out', 'out'), state: choosePath('state', '.freshet') } };
}

/** Finds the state folder without loading the queries, for commands such as `show` that only read the state. */
export async function findStateFolder(flags: Flags): Promise<string> {
  return flags.state === undefined ? (await loadSettings(flags)).paths.state : resolve(flags.state);
}

/** Finds the sources without loading the queries and functions. */
export async function findSources(flags: Flags): Promise<Project['sources']> {
  return sourcesOf(flags, await loadSettings(flags));
}

function sourcesOf({ dir, source = [] }: Flags, { file, base }: Settings): Project['sources'] {
  const sourceFlags = [...(dir === undefined ? [] : [`events=${dir}`]), ...source];
  return withSourceFlags(file ? sourcesFromConfig(file, base) : [], sourceFlags);
}

/** Builds the project for a command. Flags override the project file, which overrides the defaults. */
export async function loadProject(flags: Flags): Promise<Project> {
  if (flags.execute !== undefined && flags.queries !== undefined) {
    throw usageError('-e and -q cannot be used together.', 'Give one query with -e, or a folder of them with -q.');
  }
  const settings = await loadSettings(flags);
  const { file, base, paths } = settings;
  const sources = sourcesOf(flags, settings);
  const module = file?.config.functions && resolve(base, file.config.functions);
  const configPath = resolve(flags.config ?? DEFAULT_CONFIG);
  // A query given with -e is a one-off: it keeps no state and writes no sink files unless a flag asks for them.
  const inline = flags.execute !== undefined;
  const state = inline && flags.state === undefined ? undefined : paths.state;
  const out = inline && flags.out === undefined ? undefined : paths.out;
  const limits = parseLimits(flags);
  const queries = loadQueries(flags, sources, paths.queries);
  return {
    sources: state === undefined ? withoutArchiving(sources) : sources,
    ...limits,
    queries,
    sinks: file?.config.sinks ? (await import('./named-sinks.js')).sinksFromConfig(file, base) : [],
    state,
    out,
    functions: module ? await loadFunctions(module) : undefined,
    ownPaths: ownPathsOf({ sources, queries, state, out }, [...Object.values(paths), configPath, module]),
    timezone: file?.config.timezone ?? 'UTC',
    escapeFormulas: file?.config.escape_formulas ?? true,
    spark: sparkSettings(flags, file, base),
    strict: flags.strict ?? false,
    flush: flags.flush ?? false,
    definedBy: [configPath, inline ? undefined : paths.queries, module].filter((path) => path !== undefined),
  };
}

function loadQueries(flags: Flags, sources: Project['sources'], path: string): QueryFile[] {
  if (flags.execute !== undefined && /^\S+\.sql$/i.test(flags.execute))
    throw usageError('-e takes the SQL itself, and not a file.', `Write -q ${flags.execute}`);
  if (flags.execute !== undefined) return [namedQuery('result', flags.execute, '-e')];
  // With no sources, the user should hear about those first, and not about a missing folder of queries.
  return sources.length > 0 ? readQueryFiles(path) : [];
}

function sparkSettings(flags: Flags, file: ConfigFile | undefined, base: string): SparkSettings {
  const { master, checkpoints, parquet } = file?.config.spark ?? {};
  const locate = (path: string | undefined): string | undefined => {
    if (path === undefined) return undefined;
    return isUri(path) ? path.replace(/\/$/, '') : resolve(base, path);
  };
  const conf = (): SparkConf => sparkConf(flags.conf ?? [], file);
  return { master: flags.master ?? master, conf, checkpoints: locate(checkpoints), parquet: locate(parquet) };
}

function sparkConf(fromFlags: readonly string[], file: ConfigFile | undefined): SparkConf {
  if (!fromFlags.every((setting) => /^[^=]+=/.test(setting)))
    throw usageError('--conf needs a key and a value.', 'Write it like this: --conf spark.executor.memory=8g');
  const written = Object.entries(file?.config.spark?.conf ?? {});
  const environment = new Environment('spark.conf', file?.placeOf(['spark', 'conf']));
  return {
    settings: [...written.map(([key, value]) => `${key}=${environment.expand(value)}`), ...fromFlags],
    secrets: environment.secrets,
    secretKeys: written.filter(([, value]) => variablesIn(value).length > 0).map(([key]) => key),
  };
}

function parseLimits(flags: Flags): Pick<Project, 'triggerMs' | 'maxFilesPerBatch' | 'memoryLimitBytes'> {
  const count = (text: string): number | undefined => (/^[1-9]\d*$/.test(text) ? Number(text) : undefined);
  return {
    triggerMs: parseFlag('--trigger', flags.trigger, parseDuration, DURATION_HINT),
    maxFilesPerBatch: parseFlag('--max-files-per-batch', flags.maxFilesPerBatch, count, 'Give a whole number above 0.'),
    memoryLimitBytes: parseFlag('--memory-limit', flags.memoryLimit, parseSize, 'Give a size, such as 500MB or 2GB.'),
  };
}

function parseFlag(
  flag: string,
  text: string | undefined,
  parse: (text: string) => number | undefined,
  hint: string,
): number | undefined {
  if (text === undefined) return undefined;
  const value = parse(text);
  if (value === undefined) throw usageError(`${flag} ${text} is not valid.`, hint);
  return value;
}
