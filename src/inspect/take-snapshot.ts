import { mkdirSync } from 'node:fs';
import { environmentOf } from '../catalog/open-state.js';
import { messageOf, runtimeError } from '../errors.js';
import type { Output } from '../sinks/printer.js';
import { SqlError } from '../sql/text.js';
import { writeSnapshot } from '../store/snapshot.js';
import type { Store } from '../store/store.js';
import { removeWorkFolder } from '../store/work-folder.js';
import { InspectContext } from './inspect-context.js';
import { WITHOUT_FILES } from './journal-entries.js';
import { needsOf } from './needs.js';
import type { Question } from './question.js';

export const NO_OUTPUT: Output = { format: 'ndjson', screen: { color: false }, write: async () => undefined };

export interface SnapshotOptions {
  readonly signal?: AbortSignal | undefined;
  /** The names of functions that the reader of the snapshot does not have. */
  readonly missingFunctions?: readonly string[];
  /** Whether a watcher has the state open. */
  readonly isLive?: boolean;
}

/**
 * Writes a snapshot into the work folder `folder`, with what `question` needs, or with everything if there is no
 * question. Returns false, and writes nothing, if the question may call one of the `missingFunctions`.
 */
export async function takeSnapshot(
  store: Store,
  folder: string,
  question: Question | undefined,
  { signal, missingFunctions = [], isLive = false }: SnapshotOptions = {},
): Promise<boolean> {
  const view = await store.openView(WITHOUT_FILES);
  try {
    if (!question && isLive && environmentOf(view).engine === 'spark') {
      throw runtimeError(
        'A state cannot be backed up while Spark runs on it, because Spark keeps changing its checkpoints.',
        'Stop the watcher, make the backup, and start it again.',
      );
    }
    const needs = question && needsOf(await InspectContext.open(view, NO_OUTPUT, () => undefined), question);
    if (needs && missingFunctions.some(needs.mayCall)) return false;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      await writeSnapshot(view, folder, needs?.selection ?? 'all', signal);
    } catch (error) {
      removeWorkFolder(folder);
      const cause = error instanceof SqlError ? error.firstLine : messageOf(error);
      throw runtimeError(
        `Cannot take a snapshot of the state in ${store.folder}: ${cause}`,
        'It needs room for a copy of the tables that are read. Check the free space and the permissions there.',
      );
    }
    return true;
  } finally {
    view.close();
  }
}
