// How a watcher answers other commands. Nothing here uses the connection on which the batches run.

import { join } from 'node:path';
import { type Notify, usageError } from '../errors.js';
import type { UserFunctions } from '../project/types.js';
import type { Output } from '../sinks/printer.js';
import { literal } from '../sql/text.js';
import { registerFunctions } from '../sql/user-functions.js';
import { reviewParts } from '../store/lost-parts.js';
import { Store } from '../store/store.js';
import { isWorkFolderName, newWorkFolderName, removeWorkFolder } from '../store/work-folder.js';
import { answer } from './answer.js';
import { type Activity, healthOf } from './health.js';
import { journalEntriesFor } from './journal-entries.js';
import { type Question, runsOnSnapshot, type SnapshotRequest, type SnapshotSettings } from './question.js';
import { takeSnapshot } from './take-snapshot.js';

export interface Watcher {
  readonly store: Store;
  readonly functions?: UserFunctions | undefined;
  activity?(): Activity;
}

/** One command's connection. `signal` aborts when the command has gone, or when the watcher stops. */
export interface Client {
  readonly output: Output;
  readonly notify: Notify;
  readonly signal: AbortSignal;
}

export async function answerBeside(
  watcher: Watcher,
  question: Question | SnapshotRequest,
  client: Client,
): Promise<boolean> {
  if (question.command === 'snapshot') return handOverSnapshot(watcher, question, client);
  // Two kinds of command cannot run their own SQL: one of release 1, and one that calls a function which a program has
  // passed to `open`.
  if (runsOnSnapshot(question))
    return inSandbox(watcher, question, client.signal, (sandbox) =>
      answer(sandbox, question, client.output, client.notify),
    );
  const view = await watcher.store.openView(journalEntriesFor(question));
  try {
    // A part may have been lost since the watcher last needed it.
    const parts = { journal: view.journal, parts: watcher.store.parts, notify: client.notify };
    await reviewParts(parts, { depth: 'quick', isStart: false, admit: () => false });
    // Faults come from the watcher itself, as those of /healthz do, since a new one is committed only by the next step.
    const health = watcher.activity && healthOf(watcher.store, watcher.activity());
    return await view.db.interruptible(client.signal, () =>
      answer(view, question, client.output, client.notify, health),
    );
  } finally {
    view.close();
  }
}

/** The command reads the snapshot in its own process, and removes it. */
async function handOverSnapshot(
  { store, functions }: Watcher,
  { folder, question }: SnapshotRequest,
  { output, signal }: Client,
): Promise<boolean> {
  if (!isWorkFolderName(folder)) throw usageError(`"${folder}" is not the name of a work folder.`);
  const missingFunctions = functions?.module ? [] : Object.keys(functions?.byName ?? {});
  if (await takeSnapshot(store, join(store.folder, folder), question, { signal, missingFunctions, isLive: true })) {
    const settings: SnapshotSettings = { workingFolder: process.cwd(), memoryLimit: store.db.memoryLimitBytes };
    await output.write(JSON.stringify(settings));
  }
  return true;
}

/**
 * Runs a user's SQL in the watcher's process. `work` gets a snapshot with what `question` needs, in a DuckDB of its own
 * that can reach no other file. So it cannot open the state's database, which would release the watcher's lock.
 */
export async function inSandbox<T>(
  { store, functions }: Watcher,
  question: Question,
  signal: AbortSignal,
  work: (sandbox: Store) => Promise<T>,
): Promise<T> {
  const folder = join(store.folder, newWorkFolderName());
  let snapshot: Store | undefined;
  try {
    await takeSnapshot(store, folder, question, { signal });
    const sandbox = await Store.openReadOnly(folder, { scratchParent: folder });
    snapshot = sandbox;
    await sandbox.db.limitMemory(store.db.memoryLimitBytes);
    await sandbox.db.run(`SET allowed_directories = [${literal(folder)}]; SET enable_external_access = false`);
    await registerFunctions(sandbox.db, functions?.byName ?? {});
    return await sandbox.db.interruptible(signal, () => work(sandbox));
  } finally {
    snapshot?.close();
    removeWorkFolder(folder);
  }
}
