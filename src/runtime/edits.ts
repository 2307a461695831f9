import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { distinctUntilChanged, filter, interval, map, type Observable, pairwise, skip, startWith } from 'rxjs';
import type { FreshetError } from '../errors.js';
import type { Project } from '../project/types.js';

// The files are few, and editors replace them in all sorts of ways. So they are polled, which is surer than a watch.
const POLL_MS = 200;

/** Text that changes whenever a file does, or any .sql file in a folder. */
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
  return interval(POLL_MS).pipe(
    map(stamp),
    startWith(first, first),
    pairwise(),
    filter(([before, now]) => before === now),
    distinctUntilChanged(([a], [b]) => a === b),
    skip(1),
  );
}

/** Takes back the edit that caused `error`. If the error is in one query file, the edits to the other files stay. */
export function withoutBrokenEdit(edited: Project, good: Project, error: FreshetError): Project {
  const broken = edited.queries.find(({ file }) => file === error.problem.place?.file);
  const earlier = good.queries.find(({ file }) => file === broken?.file);
  if (!broken || earlier?.text === broken.text) return good;
  return { ...edited, queries: edited.queries.flatMap((query) => (query === broken ? (earlier ?? []) : query)) };
}
