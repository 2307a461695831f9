// How a watcher makes sure that its state folder still holds the state that it has been working on.

import { randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, FreshetError } from '../errors.js';
import { DATABASE_FILE } from './causes.js';
import type { Collection, Journal } from './journal.js';

/** Tells a state from any other, and from an older copy of itself. */
export interface StateIdentity {
  /** Undefined until a watcher has committed a batch to the state. */
  readonly id: string | undefined;
  readonly batch: number;
}

const OR_RESTART = 'To go on without it, stop the watcher, restore a backup if you have one, and start it again.';

export function identityOf(journal: Journal): StateIdentity {
  return { id: idsIn(journal).get('state'), batch: journal.counter('batch') };
}

/** Gives the state an id if it has none. The id is stored with the next commit. */
export function assignId(journal: Journal): void {
  if (idsIn(journal).get('state') === undefined) idsIn(journal).set('state', randomUUID());
}

/** Throws an outage unless the journal is that of the `expected` state, with all of its batches. */
export function checkIdentity(journal: Journal, expected: StateIdentity, folder: string): void {
  const { id, batch } = identityOf(journal);
  if ((expected.id === undefined || id === expected.id) && batch >= expected.batch) return;
  throw new FreshetError('outage', {
    message: `${folder} holds another state than the one this watcher was working on, or an older copy. No input is read.`,
    hint: `Move that folder away and put the watcher's own state back. ${OR_RESTART}`,
  });
}

/** The device and inode of a state's database, or undefined if there is no such file. */
export function databaseFileId(folder: string): string | undefined {
  try {
    const { dev, ino } = statSync(join(folder, DATABASE_FILE), { bigint: true });
    return `${dev} ${ino}`;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export function stateGone(folder: string): FreshetError {
  return new FreshetError('outage', {
    message: `The state in ${folder} has been moved or deleted, or its disk is not mounted. No input is read.`,
    hint: `Put the folder back, or mount its disk again. ${OR_RESTART}`,
  });
}

function idsIn(journal: Journal): Collection<string> {
  return journal.collection('identity');
}
