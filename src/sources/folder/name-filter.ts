import picomatch from 'picomatch';
import type { SourceConfig } from '../../project/types.js';
import { isSystemFolder } from './clutter.js';

/** Hidden files, the temporary files of editors, browsers and copying tools, and Hadoop's `_SUCCESS` marker. */
export const IGNORED_NAME = /^(\.|~\$)|(\.tmp|\.part|\.crdownload|\.swp|~|\._COPYING_)$|^_SUCCESS$/i;

type Matcher = (name: string) => boolean;

/** Applies a source's glob and its `exclude` to names, which are relative to the source and have forward slashes. */
export class NameFilter {
  readonly matchesGlob: Matcher;
  private readonly matchesExclude: Matcher;

  constructor({ pattern, exclude }: Pick<SourceConfig, 'pattern' | 'exclude'>) {
    this.matchesGlob = pattern ? picomatch(pattern) : () => true;
    this.matchesExclude = exclude.length > 0 ? picomatch(exclude.map(fromSourceFolder), { dot: true }) : () => false;
  }

  /** Whether a file or folder is hidden, temporary or excluded. The folders above it are not considered. */
  skips(name: string): boolean {
    return IGNORED_NAME.test(baseNameOf(name)) || this.matchesExclude(name);
  }

  /** Whether a member of a zip archive is hidden, temporary, excluded or in a system's folder. */
  passesOverMember(archive: string, member: string): boolean {
    return withFoldersAbove(member).some((it) => this.skips(`${archive}/${it}`) || isSystemFolder(baseNameOf(it)));
  }

  /** Whether `exclude` covers a name, or a folder above it. */
  excludes(name: string): boolean {
    return withFoldersAbove(name).some((it) => this.matchesExclude(it));
  }
}

/** As in .gitignore, a pattern with no slash before its end matches at any depth. */
export function fromSourceFolder(pattern: string): string {
  const trimmed = pattern.replace(/\/+$/, '');
  return trimmed.includes('/') ? trimmed.replace(/^\.?\//, '') : `**/${trimmed}`;
}

export function baseNameOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

/** The folder that a name is in. The source's own folder has the empty name. */
export function folderOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf('/')));
}

export function nameIn(folder: string, baseName: string): string {
  return folder ? `${folder}/${baseName}` : baseName;
}

/** `a/b/c.csv` gives itself, `a/b` and `a`. */
export function withFoldersAbove(name: string): string[] {
  const names: string[] = [];
  for (let rest = name; rest !== ''; rest = folderOf(rest)) names.push(rest);
  return names;
}
