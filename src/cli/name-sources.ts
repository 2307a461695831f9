import { shortPath } from '../errors.js';
import type { SourceConfig } from '../project/types.js';

/** Where the input comes from, as in `drop/*.csv, standard input`. */
export function nameSources(sources: readonly SourceConfig[]): string {
  return sources
    .map(({ path, pattern }) => (path === '-' ? 'standard input' : `${shortPath(path)}${pattern ? `/${pattern}` : ''}`))
    .join(', ');
}
