import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { usageError } from '../errors.js';
import type { ConfigFile } from './config-file.js';
import type { Config } from './config-schema.js';
import { loadFunctions } from './functions.js';
import { namedQuery, readQueryFiles } from './query-files.js';
import { isUri, ownPathsOf, sourcesFromConfig, withSourceFlags } from './sources.js';
import type { Project, SparkSettings } from './types.js';
import { DURATION_HINT, parseDuration, parseSize } from './units.js';

const DEFAULT_CONFIG = 'freshet.yaml';

/** The command line's options, as typed. */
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
  // Loaded only when needed: the YAML and schema libraries are slow to start.
  const file = path === undefined ? undefined : (await import('./config-file.js')).readConfigFile(path);
  const base = resolve(dirname(path ?? DEFAULT_CONFIG));
  const choose = (key: keyof Settings['paths'], fallback: string): string => {
    const configured = file?.config[key];
    return resolve(flags[key] ?? (configured === undefined ? fallback : resolve(base, configured)));
  };
  const queriesBeside = resolve(base, 'queries');
  const queries = choose('queries', existsSync(queriesBeside) ? queriesBeside : 'queries');
  return { file, base, paths: { queries, out: choose('out', 'out'), state: choose('state', '.freshet') } };
}

/** The state folder, for the commands that need nothing else. */
export async function findStateFolder(flags: Flags): Promise<string> {
  return flags.state === undefined ? (await loadSettings(flags)).paths.state : resolve(flags.state);
}

/** Flags override the project file, which overrides the defaults. */
export async function loadProject(flags: Flags): Promise<Project> {
  if (flags.execute !== undefined && flags.queries !== undefined) {
    throw usageError('-e and -q cannot be used together.', 'Give one query with -e, or a folder of them with -q.');
  }
  const { file, base, paths } = await loadSettings(flags);
  const sourceFlags = [...(flags.dir === undefined ? [] : [`events=${flags.dir}`]), ...(flags.source ?? [])];
  const sources = withSourceFlags(file ? sourcesFromConfig(file, base) : [], sourceFlags);
  const module = file?.config.functions && resolve(base, file.config.functions);
  const inline = flags.execute !== undefined;
  const state = inline && flags.state === undefined ? undefined : paths.state;
  return {
    // A run that keeps nothing must leave the files where they are.
    sources: state === undefined ? sources.map((source) => ({ ...source, archive: undefined })) : sources,
    ...parseLimits(flags),
    queries: inline
      ? [namedQuery('result', flags.execute, '-e')]
      : sources.length > 0
        ? readQueryFiles(paths.queries)
        : [],
    state,
    out: inline && flags.out === undefined ? undefined : paths.out,
    functions: module ? await loadFunctions(module) : undefined,
    ownPaths: ownPathsOf(sources, [...Object.values(paths), resolve(flags.config ?? DEFAULT_CONFIG), module]),
    timezone: file?.config.timezone ?? 'UTC',
    escapeFormulas: file?.config.escape_formulas ?? true,
    spark: sparkSettings(flags, file?.config.spark ?? {}, base),
    strict: flags.strict ?? false,
    flush: flags.flush ?? false,
    definedBy: [
      resolve(flags.config ?? DEFAULT_CONFIG),
      ...(inline ? [] : [paths.queries]),
      ...(module ? [module] : []),
    ],
  };
}

function sparkSettings(
  flags: Flags,
  { master, conf = {}, checkpoints, parquet }: NonNullable<Config['spark']>,
  base: string,
): SparkSettings {
  const place = (path: string | undefined): string | undefined =>
    path && (isUri(path) ? path.replace(/\/$/, '') : resolve(base, path));
  const settings = [...Object.entries(conf).map(([key, value]) => `${key}=${value}`), ...(flags.conf ?? [])];
  return { master: flags.master ?? master, conf: settings, checkpoints: place(checkpoints), parquet: place(parquet) };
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
