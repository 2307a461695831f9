// Spark lists a source in its own way. This file hands the embedded engine's rules to source_files.py, which applies
// them to what Spark has listed, so that both engines read the same files.

import { sep } from 'node:path';
import picomatch from 'picomatch';
import { type Notice, plural } from '../errors.js';
import { isS3Url, isUri } from '../project/sources.js';
import type { Project, SourceConfig } from '../project/types.js';
import { CONFLICT_MARKS, SYSTEM_FOLDERS } from '../sources/folder/clutter.js';
import { fromSourceFolder, IGNORED_NAME } from '../sources/folder/name-filter.js';
import { realPathOf } from '../sources/folder/own-paths.js';
import type { DifferingFiles, FileSelection, SourceJob } from './job.js';
import { asS3a } from './s3a.js';

const HADOOP_WILDCARD = /[*?[\]{}\\]/g;

/** Hadoop has no `**`, and reads the other parts of a glob, apart from `*` and `?`, in its own way. */
const BEYOND_HADOOP = /\*\*|[[\]{}()!|\\]/;

export function locateFiles(
  project: Project,
  source: SourceConfig,
): Pick<SourceJob, 'root' | 'path' | 'selection' | 'mayBeAbsent'> {
  const { path, pattern } = source;
  if (isUri(path) && !isS3Url(path)) {
    // Only Spark reads such a URI, so a glob in it keeps Hadoop's meaning.
    const root = path.replace(/\/[^/]*[*?[{].*$/, '');
    return { root, path, selection: selectionOf(project, source, root), mayBeAbsent: root !== path };
  }
  const root = withoutLastSlash(path);
  const literal = root.replace(HADOOP_WILDCARD, '\\$&');
  // A glob that Hadoop understands spares it listing the whole folder.
  const below = pattern && !BEYOND_HADOOP.test(pattern) ? `/${pattern}` : '';
  // Hadoop refuses `s3a://plant` as having no path, so the top of a bucket or a disk keeps its slash.
  const slash = !below && /^(s3a?:\/\/[^/]+)?$/.test(root) ? '/' : '';
  return {
    root: root + slash,
    path: literal + below + slash,
    selection: selectionOf(project, source, root),
    mayBeAbsent: isS3Url(path) || pattern !== undefined,
  };
}

/**
 * Spark never lists a file or folder that begins with `_`, unless it is a partition such as `_day=1`. Nor can it name
 * an object that has `//`, `/./` or `/../` in its key.
 */
export function isHiddenFromSpark(name: string): boolean {
  return name.split('/').some((part) => /^(_[^=]*|\.{0,2})$/.test(part));
}

/** The settings of a source that choose its files. The state stores them as they were at the last start. */
export type FileRules = Pick<SourceConfig, 'pattern' | 'exclude'>;

/** Spark's checkpoint has every file that was listed, also those that the rules passed over, and none is offered twice. */
export function looserRulesWarning(before: FileRules, { name, pattern, exclude }: SourceConfig): Notice | undefined {
  if (before.pattern === pattern && before.exclude.every((glob) => exclude.includes(glob))) return undefined;
  return {
    level: 'warning',
    message: `The glob or "exclude" of ${name} has changed, but Spark may not read the files that it has passed over before.`,
    hint: 'To have them read, give them new names, or start with a new state folder.',
  };
}

export function differingFilesWarning({ name, reason, first, count }: DifferingFiles): Notice {
  const files = count === 1 ? first : `${first} and ${plural(count - 1, 'other file')}`;
  if (reason === 'folder') {
    const message = `Spark reads ${files} of ${name}, which the embedded engine would pass over.`;
    const hint = 'The glob matches only a folder above it. Add "/**" to the glob, and both engines read it.';
    return { level: 'warning', message, hint };
  }
  const hint =
    'Give it the usual extension of a format that the source has, in lower case. Or list it under "exclude".';
  return { level: 'warning', message: `Spark passes over ${files} of ${name}.`, hint };
}

function selectionOf(project: Project, { pattern, exclude }: SourceConfig, root: string): FileSelection {
  const systemFolders = [...SYSTEM_FOLDERS].map((name) => new RegExp(`^${escaped(name)}$`, 'i'));
  const excluded = exclude.map((glob) => picomatch.makeRe(fromSourceFolder(glob), { dot: true }));
  return {
    glob: pattern ? anyOf([picomatch.makeRe(pattern)]) : '',
    skippedFile: anyOf([IGNORED_NAME, ...CONFLICT_MARKS]),
    skippedFolder: anyOf([IGNORED_NAME, ...systemFolders]),
    skippedPath: anyOf([...excluded, ...ownNamesIn(project, root).map(withOldVersions)]),
  };
}

/** The project's own files and folders below `root`. Spark would otherwise read its results or its history as input. */
function ownNamesIn({ ownPaths, spark }: Project, root: string): string[] {
  const canonical = (path: string): string => (isUri(path) ? asS3a(path) : realPathOf(path).replaceAll(sep, '/'));
  const folder = `${withoutLastSlash(canonical(root || '/'))}/`;
  return [...ownPaths, spark.checkpoints, spark.parquet]
    .flatMap((path) => (path === undefined ? [] : canonical(path)))
    .filter((path) => path.startsWith(folder))
    .map((path) => path.slice(folder.length));
}

/** A sink that starts afresh leaves its old file under a number, as `hot.csv` does in `hot.1.csv`. */
function withOldVersions(name: string): RegExp {
  const stem = name.replace(/\.(csv|ndjson)$/, '');
  return new RegExp(`^${escaped(stem)}(\\.\\d+)?${escaped(name.slice(stem.length))}$`);
}

function anyOf(patterns: readonly RegExp[]): string {
  const matchesNothing = '(?!)';
  return patterns.map(({ source, ignoreCase }) => `(?${ignoreCase ? 'i' : ''}:${source})`).join('|') || matchesNothing;
}

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

function withoutLastSlash(path: string): string {
  return path.replace(/\/+$/, '');
}
