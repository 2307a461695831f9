import { closeSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { FreshetError, messageOf } from '../errors.js';
import { sync, syncIfThere } from '../store/disk.js';
import { readRange } from '../store/fingerprint.js';
import type { Collection } from '../store/journal.js';
import { newPartName, type Store } from '../store/store.js';
import { append, moveAside, type Payload, payloadOf, replace } from './deliver.js';

/** Up to this size, lines travel in the journal and cost no fsync of their own. */
const INLINE_BYTES = 48 * 1024;

export interface Target {
  readonly path: string;
  readonly how: 'append' | 'replace';
  /** Comes first in the file. */
  readonly header?: string | undefined;
  /** Where the file that is there now must go first. */
  readonly aside?: string | undefined;
  /** It is one binary file of a folder, and `aside` is for that folder. */
  readonly isPart?: boolean | undefined;
}

/** Its paths are relative to the state folder, so that a project can be moved. */
interface Entry extends Target {
  /** The size of the file before. */
  readonly start: number;
  readonly text?: string;
  readonly part?: string;
}

/**
 * What is owed to the sink files. An entry commits with the batch that caused it, is delivered after that, and is
 * dropped by a later commit only once the file has been synced. So a crash can leave a debt, but never a surplus.
 */
export class Outbox {
  private readonly entries: Collection<Entry>;
  /** The parts of dropped entries, which stay until that has been committed. */
  private spent: string[] = [];

  constructor(private readonly store: Store) {
    this.entries = store.journal.collection('outbox');
    this.sweep();
  }

  /** Removes the parts of batches that did not commit. */
  sweep(): void {
    this.store.sweep(
      'outbox',
      new Set([...this.spent, ...[...this.entries.values()].flatMap(({ part }) => part ?? [])]),
    );
  }

  /** Owes a file what `write` puts at the path that it is given, unless it says that this is `nothing`. */
  async enqueue(target: Target, write: (path: string) => unknown): Promise<void> {
    const { store } = this;
    const part = newPartName('out');
    const spool = store.pathOf('outbox', part);
    if ((await write(spool)) === 'nothing') {
      rmSync(spool);
      return;
    }
    const { size } = statSync(spool);
    const text = !target.isPart && size <= INLINE_BYTES ? readFileSync(spool, 'utf8') : undefined;
    if (text !== undefined) rmSync(spool);
    else if (store.durable) await Promise.all([sync(spool), sync(join(store.folder, 'outbox'), 'folder')]);

    this.record(target, text === undefined ? { part } : { text });
  }

  async enqueueText(target: Target, text: string): Promise<void> {
    if (text.length <= INLINE_BYTES) this.record(target, { text });
    else await this.enqueue(target, (path) => writeFileSync(path, text));
  }

  /** Writes all that has been committed. Call it after each commit, and once at the start. */
  async deliver(): Promise<void> {
    for (const part of this.spent.splice(0)) rmSync(this.store.pathOf('outbox', part), { force: true });
    const owed = [...this.entries.entries()];
    for (const [, entry] of owed) await this.guard(entry, () => this.write(entry));
    await Promise.all(owed.map(([, entry]) => this.guard(entry, () => this.sync(entry))));
    for (const [key, { part }] of owed) {
      this.entries.delete(key);
      if (part) this.spent.push(part);
    }
  }

  private record(target: Target, payload: Pick<Entry, 'text' | 'part'>): void {
    const { folder } = this.store;
    const start = target.aside ? 0 : sizeOf(target.path);
    if (payload.text === '' && target.how === 'append' && start > 0) return;
    const [path, aside] = [relative(folder, target.path), target.aside && relative(folder, target.aside)];
    this.entries.set(path, { ...target, path, aside, start, ...payload });
  }

  private pathOf(stored: string): string {
    return resolve(this.store.folder, stored);
  }

  private async write({ path: stored, how, header = '', aside, start, text = '', part, isPart }: Entry): Promise<void> {
    const path = this.pathOf(stored);
    const spool = part && this.store.pathOf('outbox', part);
    const fd = spool ? openSync(spool, 'r') : undefined;
    try {
      const payload: Payload =
        fd === undefined
          ? payloadOf(Buffer.from(text))
          : { length: sizeOf(spool ?? ''), read: (from, to) => readRange(fd, from, to) };
      if (aside) moveAside(isPart ? dirname(path) : path, this.pathOf(aside));
      if (how === 'append') append(path, start, header, payload);
      else await replace(path, header, payload);
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }

  private async sync({ path: stored, how, start }: Entry): Promise<void> {
    if (!this.store.durable) return;
    const path = this.pathOf(stored);
    // A pipe or a device has no size, and cannot be synced.
    if (sizeOf(path) > 0 && how === 'append') await syncIfThere(path);
    if (start === 0 || how === 'replace')
      for (const folder of [dirname(path), dirname(dirname(path))]) await syncIfThere(folder, 'folder');
  }

  private async guard({ path }: Entry, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      const hint =
        'Free some space, or mend its permissions. Nothing is lost: what it is owed is kept in the state folder.';
      throw new FreshetError('outage', {
        message: `Cannot write this sink: ${messageOf(error)}`,
        hint,
        place: { file: this.pathOf(path) },
      });
    }
  }
}

export function sizeOf(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  } catch {
    return 0;
  }
}
