import { withoutProvenance } from '../sql/provenance.js';
import { reviewParts } from '../store/lost-parts.js';
import type { Loss } from '../store/part.js';
import type { Depth } from '../store/part-files.js';
import type { Store } from '../store/store.js';
import { Catalog } from './catalog.js';

/**
 * Finds the parts of history that have been lost or have come back. Returns whether one has newly been lost.
 *
 * A query that was built while a part was lost does not have its rows, and withdrawing them from it would make it
 * wrong. So it must be built again when the part comes back. That is done only at the start, and until then the part
 * stays out of use.
 */
export function reviewHistory(
  store: Store,
  { depth, isStart = false }: { readonly depth: Depth; readonly isStart?: boolean },
): Promise<boolean> {
  const catalog = new Catalog(store);
  const admit = (source: number, { lastBuild }: Loss): boolean => {
    const isSource = (name: string): boolean => catalog.source(withoutProvenance(name))?.id === source;
    const lacking = [...catalog.queries.entries()].filter(
      ([, { build, failure }]) => !failure && build?.lacks && build.id > lastBuild && build.reads.some(isSource),
    );
    if (!isStart) return lacking.length === 0;
    const failure = { kind: 'waiting', message: 'It is built again, because a part of history is back.' } as const;
    for (const [key, record] of lacking) catalog.queries.set(key, { ...record, failure });
    return true;
  };
  return reviewParts(store, { depth, isStart, admit });
}
