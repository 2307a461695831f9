import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readFileSync, writeSync } from 'node:fs';
import { remove } from '../../store/disk.js';
import type { Store } from '../../store/store.js';

const OFFSET_DIGITS = 16;

/** All that comes before the byte `offset` of the entry `id` has been sent. */
export interface Position {
  readonly id: string;
  readonly offset: number;
}

/**
 * How far a queue has been sent beyond what the journal knows. It is a small file in the state's `outbox/` folder,
 * because it is written after each message, when a batch may have the journal. It is only a hint and is not synced:
 * without it, messages are sent again under the same ids.
 */
export class Bookmark {
  private readonly path: string;

  constructor(store: Store, queue: string) {
    this.path = store.pathOf('outbox', `sent-${createHash('sha256').update(queue).digest('hex').slice(0, 16)}`);
  }

  read(): Position | undefined {
    try {
      const [, id, offset] = /^(\w+) (\d+) \2\n$/.exec(readFileSync(this.path, 'utf8')) ?? [];
      return id === undefined ? undefined : { id, offset: Number(offset) };
    } catch {
      return undefined;
    }
  }

  /** The text always has the same length and is written over the last. It has the offset twice, so that a torn write shows. */
  write({ id, offset }: Position): void {
    const digits = `${offset}`.padStart(OFFSET_DIGITS, '0');
    try {
      const fd = openSync(this.path, constants.O_WRONLY | constants.O_CREAT);
      try {
        writeSync(fd, Buffer.from(`${id} ${digits} ${digits}\n`));
      } finally {
        closeSync(fd);
      }
    } catch {
      // A full disk must not keep an alert from being sent.
    }
  }

  remove(): void {
    remove(this.path);
  }
}
