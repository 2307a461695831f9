// What is wrong with a watcher or its state. `status`, `/healthz`, `/metrics` and the live page all show this.

import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, isAbsolute } from 'node:path';
import { Catalog, type SourceRecord } from '../catalog/catalog.js';
import { type SourceHealth, sourceHealthRecords } from '../catalog/source-health.js';
import { plural, shortPath } from '../errors.js';
import { type SinkBehind, sinksBehind, sinksOwed } from '../sinks/sink-health.js';
import type { Store } from '../store/store.js';

/** Batches are cut to a size that takes a few seconds at most, so one that takes this long has something wrong with it. */
export const STUCK_AFTER_MS = 30_000;

/** The stages of a batch. The last one waits for standard output, the live page and the library's subscribers. */
export type Stage = 'scan' | 'read' | 'commit' | 'deliver' | 'publish';

const DOING: Record<Stage, string> = {
  scan: 'looking for new files',
  read: 'reading files',
  commit: 'running the queries',
  deliver: 'writing the sinks',
  publish: 'waiting for standard output or a subscriber to take its results',
};

export interface RunningBatch {
  /** By the monotonic clock. */
  readonly ageMs: number;
  readonly stage: Stage;
}

/** What only a running watcher knows. */
export interface Activity {
  /** The names of the project's sources. The state also has those that have left the project. */
  readonly sources: readonly string[];
  readonly batch: RunningBatch | undefined;
}

export interface Health {
  readonly sources: readonly (SourceHealth & Pick<SourceRecord, 'name' | 'path'>)[];
  readonly sinksBehind: readonly SinkBehind[];
  readonly batch: RunningBatch | undefined;
}

/** Without `activity` no watcher is scanning the sources, so their folders are checked here. */
export function healthOf(store: Store, activity: Activity | undefined): Health {
  const catalog = new Catalog(store);
  const records = activity
    ? activity.sources.flatMap((name) => catalog.source(name) ?? [])
    : [...catalog.sources.values()];
  const sources = records.map(({ id, name, path }) => {
    const { isMissing = false, whyMissing, unreadable = [] } = sourceHealthRecords(store.journal).get(`${id}`) ?? {};
    // A bucket is not asked here, so what its last listing found stands.
    const isKnown = activity !== undefined || whyMissing !== undefined;
    const isMissingStill = isKnown ? isMissing : isMissingNow(path, { wasMissing: isMissing });
    return { name, path, unreadable, whyMissing, isMissing: isMissingStill };
  });
  const behind = new Map(sinksBehind(store.journal).entries());
  // While a watcher runs, output that is on its way is no fault.
  for (const [queue, owed] of activity ? [] : sinksOwed(store.journal).entries())
    behind.set(queue, { ...owed, reason: behind.get(queue)?.reason ?? 'nothing is sent until the next run or watch' });
  return { sources, sinksBehind: [...behind.values()], batch: activity?.batch };
}

export function isStuck(batch: RunningBatch | undefined): boolean {
  return batch !== undefined && batch.ageMs >= STUCK_AFTER_MS;
}

/** One sentence for each thing that is wrong. */
export function faultsOf({ sources, sinksBehind: behind, batch }: Health): string[] {
  const faults: string[] = [];
  for (const { name, path, isMissing, whyMissing, unreadable } of sources) {
    if (whyMissing !== undefined) faults.push(`The source ${name} is out of reach. ${whyMissing}`);
    else if (isMissing) faults.push(`The source ${name} is missing: ${shortPath(path)} is not there.`);
    if (unreadable.length > 0)
      faults.push(`${plural(unreadable.length, 'file or folder', 'files or folders')} of ${name} cannot be read.`);
  }
  for (const { query, sink, batches, reason } of behind) {
    const subject = query ? `The ${sink} sink of ${query}` : 'The rejects file';
    const trouble = batches > 0 ? `is ${plural(batches, 'batch', 'batches')} behind` : 'cannot be checked';
    faults.push(`${subject} ${trouble}: ${reason}`);
  }
  if (batch && isStuck(batch))
    faults.push(`A batch is stuck: it began ${Math.floor(batch.ageMs / 1000)} s ago, and is ${DOING[batch.stage]}.`);
  return faults;
}

/**
 * Streams and URIs have no folder. A source that is a single file may come and go, as it does under `archive`, so only
 * its folder counts. An empty folder is missing only if the last scan took it for the mount point of a share.
 */
function isMissingNow(path: string, { wasMissing }: { readonly wasMissing: boolean }): boolean {
  if (!isAbsolute(path)) return false;
  if (existsSync(path)) return wasMissing && isEmptyFolder(path);
  const isFile = /\.[a-z]\w*$/i.test(basename(path));
  return !isFile || !existsSync(dirname(path));
}

function isEmptyFolder(path: string): boolean {
  try {
    return readdirSync(path).length === 0;
  } catch {
    return false;
  }
}
