import { existsSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { type Place, usageError } from '../errors.js';
import type { ConfigFile } from './config-file.js';
import type { RowStream, SourceConfig } from './types.js';

export const DEFAULTS = {
  read: { columns: [] },
  onRewrite: 'replace',
  onDelete: 'keep',
  settleMs: 30_000,
  exclude: [],
  key: [],
} as const;

const STANDARD_INPUT: RowStream = {
  isBytes: true,
  // Reading `process.stdin` opens it, so this getter puts that off until a source needs the rows.
  get rows() {
    return process.stdin;
  },
};

/** A run that keeps no state must not move or delete the files it reads, because they are the only copy of the rows. */
export function withoutArchiving(sources: readonly SourceConfig[]): SourceConfig[] {
  return sources.map((source) => ({ ...source, archive: undefined }));
}

export function isUri(path: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(path);
}

export function isS3Url(path: string): boolean {
  return /^s3a?:\/\//i.test(path);
}

/**
 * Works out where a source's rows come from. A glob such as `logs/*.csv` is split into the folder `logs` and the
 * pattern `*.csv`. A path that exists is never taken as a glob, even if it has a name like `x[1].csv`.
 */
function locate(path: string, base: string): Pick<SourceConfig, 'path' | 'pattern' | 'stream'> {
  if (path === '-') return { path, pattern: undefined, stream: STANDARD_INPUT };
  if (isS3Url(path)) return { ...locateInBucket(path), stream: undefined };
  if (isUri(path)) return { path, pattern: undefined, stream: undefined };
  const literal = resolve(base, path);
  const glob = picomatch.scan(path.split(sep).join('/'));
  if (!glob.isGlob || existsSync(literal)) return { path: literal, pattern: undefined, stream: undefined };
  return { path: resolve(base, glob.base), pattern: glob.glob, stream: undefined };
}

/** Only a listing shows whether a path with wildcards exists as it is written, so the source checks that later. */
function locateInBucket(url: string): Pick<SourceConfig, 'path' | 'pattern'> {
  // The path goes into messages and into the state, so this message does not repeat it.
  if (/^\w+:\/\/[^/]*:.*@/.test(url)) {
    const hint = 'Write s3://bucket/prefix, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.';
    throw usageError('The path of a bucket cannot have keys in it.', hint);
  }
  const { isGlob, glob } = picomatch.scan(url.replace(/^\w+:\/\/[^/]*\/?/, ''));
  if (!isGlob || !url.endsWith(`/${glob}`)) return { path: url, pattern: undefined };
  return { path: url.slice(0, -glob.length - 1), pattern: glob };
}

/** Turns the checked settings into sources. Relative paths start from the folder `base`. */
export function sourcesFromConfig({ config, placeOf }: ConfigFile, base: string): SourceConfig[] {
  return Object.entries(config.sources ?? {}).map(([name, source]) => {
    const {
      path,
      columns,
      on_rewrite,
      on_delete,
      poll,
      settle,
      exclude = [],
      archive,
      retain,
      key = [],
      ...read
    } = source;
    checkName(name, placeOf(['sources', name]));
    if (archive !== undefined && on_delete === 'retract') {
      const hint = 'Archived files would be withdrawn as soon as they are read. Remove one of the two.';
      throw usageError('"archive" cannot go with "on_delete: retract".', hint, placeOf(['sources', name, 'archive']));
    }
    if (key.length > 0 && retain === 0) {
      const hint = 'Give "retain" more time than lies between two exports that overlap, or remove it.';
      const message = '"key" cannot go with "retain: none", because no earlier record would be there to compare with.';
      throw usageError(message, hint, placeOf(['sources', name, 'key']));
    }
    const declared = Object.entries(columns ?? {}).map(([column, settings]) => ({
      ...settings,
      name: column.trim(),
      place: placeOf(['sources', name, 'columns', column]),
    }));
    return {
      name,
      ...locate(path, base),
      read: { ...read, columns: declared },
      key: [key].flat(),
      onRewrite: on_rewrite,
      onDelete: on_delete,
      retainMs: retain,
      pollMs: poll,
      settleMs: settle ?? DEFAULTS.settleMs,
      exclude: [exclude].flat(),
      archive: parseArchive(archive, base),
    };
  });
}

function parseArchive(archive: string | undefined, base: string): SourceConfig['archive'] {
  if (archive === undefined) return undefined;
  return archive === 'delete' ? { kind: 'delete' } : { kind: 'move', to: resolve(base, archive) };
}

/** Applies `NAME=PATH` flags. If the project file has a source of that name, the flag replaces only its path. */
export function withSourceFlags(sources: readonly SourceConfig[], flags: readonly string[]): SourceConfig[] {
  const byName = new Map(sources.map((source) => [source.name.toLowerCase(), source]));
  const given = new Set<string>();
  for (const flag of flags) {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(flag) ?? [];
    if (name === undefined || path === undefined) {
      throw usageError(`--source ${flag} is not NAME=PATH.`, 'Write it like this: --source rooms=rooms.csv');
    }
    checkName(name);
    const key = name.toLowerCase();
    if (given.has(key)) throw usageError(`The source "${name}" is given twice.`, 'Give each source its own name.');
    given.add(key);
    byName.set(key, { ...DEFAULTS, name, ...byName.get(key), ...locate(path, process.cwd()) });
  }
  if ([...byName.values()].filter(({ stream }) => stream).length > 1) {
    throw usageError('Two sources cannot both read standard input.', 'Give "-" to one of them.');
  }
  return [...byName.values()];
}

function checkName(name: string, place?: Place): void {
  if (!/^[\p{L}_][\p{L}\p{N}_-]*$/u.test(name)) {
    throw usageError(`"${name}" cannot name a source.`, 'Use letters, digits and "_", starting with a letter.', place);
  }
}
