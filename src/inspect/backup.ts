import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { environmentOf } from '../catalog/open-state.js';
import { codeOf, FreshetError, formatBytes, messageOf, type Notify, runtimeError, shortPath } from '../errors.js';
import { freeName, remove, rename, sync } from '../store/disk.js';
import { allParts } from '../store/history-record.js';
import { Store } from '../store/store.js';
import { newWorkFolderName, removeAbandonedWorkFolders, removeWorkFolder } from '../store/work-folder.js';
import { checkNotWatched, checkReplaceable, markAsBackup, realPathOf } from './backup-target.js';
import { askForSnapshot } from './control-socket.js';
import { WITHOUT_FILES } from './journal-entries.js';
import { reachState } from './reach-state.js';
import { takeSnapshot } from './take-snapshot.js';

/**
 * Writes a copy of a state to the folder `destination`. The snapshot is taken on the state's own disk, and this process
 * copies it from there, so a slow or failing destination never concerns a watcher.
 */
export async function backup(state: string, destination: string, notify: Notify): Promise<void> {
  const target = realPathOf(destination);
  const publish = async (snapshot: string): Promise<true> => {
    const summary = await examine(snapshot, target, notify);
    await copyInPlaceOf(target, snapshot, state);
    notify({ level: 'note', message: `The backup is in ${shortPath(target)}: ${summary}.` });
    return true;
  };
  await explaining(target, async () => {
    await checkReplaceable(target, state);
    await reachState(state, notify, {
      journalEntries: WITHOUT_FILES,
      async throughWatcher(workFolder) {
        const settings = await askForSnapshot(state, basename(workFolder), undefined);
        if (settings !== 'declined') return settings && publish(workFolder);
        throw runtimeError(
          'The watcher that has this state open is of an older version, which cannot make a backup.',
          'Stop it, and run this command again.',
        );
      },
      async directly(store, workFolder) {
        await takeSnapshot(store, workFolder, undefined);
        return () => publish(workFolder);
      },
    });
  });
}

/** Checks and marks a snapshot, and says what it has, as in "batch 7, 1.8 MB". */
async function examine(folder: string, target: string, notify: Notify): Promise<string> {
  const snapshot = await Store.openReadOnly(folder, { scratchParent: folder, journalEntries: WITHOUT_FILES });
  try {
    checkNotWatched(target, snapshot);
    await markAsBackup(folder, snapshot);
    checkHistory(snapshot, target, notify);
    if (environmentOf(snapshot).engine === 'spark' && !existsSync(join(folder, 'spark', 'checkpoints'))) {
      const message = 'Spark’s checkpoints are not in the state folder, so they are not in the backup.';
      notify({ level: 'warning', message, hint: 'Copy them too, before Spark runs again.' });
    }
    return `batch ${snapshot.journal.counter('batch')}, ${formatBytes(snapshot.bytes())}`;
  } finally {
    snapshot.close();
  }
}

/** An earlier backup may be the only place from which a lost part can be put back. */
function checkHistory({ journal }: Store, target: string, notify: Notify): void {
  for (const { name, loss } of allParts(journal).map(({ part }) => part)) {
    if (!loss) continue;
    const message = `In the state, history/${name} ${loss.problem}.`;
    if (existsSync(join(target, 'history', name))) {
      throw runtimeError(
        `${message} The earlier backup in ${shortPath(target)} has a file of that name, so it is not replaced.`,
        'Copy that file into the state, or name a new folder.',
      );
    }
    notify({ level: 'warning', message, hint: 'The backup is no better, so keep your earlier backups.' });
  }
}

/** The copy is written and synced beside `target`, and then renamed, so that it appears whole or not at all. */
async function copyInPlaceOf(target: string, snapshot: string, state: string): Promise<void> {
  const parent = dirname(target);
  const newParents: string[] = [];
  for (let folder = parent; !existsSync(folder); folder = dirname(folder)) newParents.push(folder);
  mkdirSync(parent, { recursive: true });
  removeAbandonedWorkFolders(parent);
  const draft = join(parent, newWorkFolderName());
  try {
    mkdirSync(draft, { mode: statSync(state).mode | 0o700 });
    for (const name of readdirSync(snapshot))
      await cp(join(snapshot, name), join(draft, name), { recursive: true, preserveTimestamps: true });
    await syncTree(draft);
    // Copying takes a while, and the folder may have been put to use in the meantime.
    await checkReplaceable(target, state);
    const earlier = existsSync(target) ? freeName(`${target}-previous`) : undefined;
    if (earlier) await rename(target, earlier);
    await rename(draft, target).catch(async (error: unknown) => {
      if (earlier) await rename(earlier, target);
      throw error;
    });
    for (const path of [target, ...newParents]) await sync(dirname(path), 'folder');
    if (earlier) remove(earlier, { recursive: true });
  } finally {
    removeWorkFolder(draft);
  }
}

async function syncTree(folder: string): Promise<void> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    await (entry.isDirectory() ? syncTree(path) : sync(path));
  }
  await sync(folder, 'folder');
}

async function explaining(target: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof FreshetError || codeOf(error) === undefined) throw error;
    throw runtimeError(
      `Cannot write the backup to ${shortPath(target)}: ${messageOf(error)}`,
      'Check the free space and the permissions there, and in the folder above it.',
    );
  }
}
