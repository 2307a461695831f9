import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { distinctUntilChanged, filter, interval, map, type Observable, pairwise, skip, startWith } from 'rxjs';
import type { FreshetError } from '../errors.js';
import type { Project } from '../project/types.js';

// A few files, which editors replace in all sorts of ways: looking is surer than watching.
const LOOK_MS = 200;

function stampOf(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return '';
    if (!stats.isDirectory()) return `${path} ${stats.size} ${stats.ctimeMs}`;
    return `${readdirSync(path)
      .filter((name) => /^[^.].*\.sql$/i.test(name))
      .map((name) => stampOf(join(path, name)))}`;
  } catch {
    return '';
  }
}

/** Emits when the files that define a project have changed, and have then stood still for a moment. */
export function editsOf(paths: () => readonly string[]): Observable<unknown> {
  const stamp = (): string => paths().map(stampOf).join('\n');
  const first = stamp();
  return interval(LOOK_MS).pipe(
    map(stamp),
    startWith(first, first),
    pairwise(),
    filter(([before, now]) => before === now),
    distinctUntilChanged(([a], [b]) => a === b),
    skip(1),
  );
}

/** An edited project without the edit that caused `error`: just that query's, if it is clear which. */
export function withoutBrokenEdit(edited: Project, good: Project, error: FreshetError): Project {
  const broken = edited.queries.find(({ file }) => file === error.problem.place?.file);
  const earlier = good.queries.find(({ file }) => file === broken?.file);
  if (!broken || earlier?.text === broken.text) return good;
  return { ...edited, queries: edited.queries.flatMap((query) => (query === broken ? (earlier ?? []) : query)) };
}
