import type { Collection } from '../store/journal.js';
import { literal } from '../store/quote.js';
import type { Store } from '../store/store.js';
import type { OutboxEntry } from './sink.js';
import type { Payload } from './spool.js';

/** The most entries that are read into memory at a time. */
const RUN_LENGTH = 200;

/** An entry as the state stores it. */
export interface QueuedEntry extends OutboxEntry {
  /** The name of the query, or an empty string for the rejects. */
  readonly query: string;
  /** The name of the sink that prepared the entry, and that will write it. */
  readonly sink: string;
}

/** The positions that a queue's entries have in the table: from `first` up to, and not including, `next`. */
interface Overflow {
  readonly first: number;
  readonly next: number;
}

export function queueName(query: string, sink: string): string {
  return `${query.toLowerCase()}.${sink}`;
}

/**
 * Stores the outbox's queues. A sink that keeps up has at most one entry, which is kept in the journal, where it costs
 * no statement of its own. Entries behind that one overflow into the table `freshet_outbox`, so that they take no memory.
 */
export class OutboxQueues {
  private readonly heads: Collection<QueuedEntry>;
  private readonly overflows: Collection<Overflow>;

  constructor(private readonly store: Store) {
    this.heads = store.journal.collection('outbox');
    this.overflows = store.journal.collection('outbox overflow');
  }

  /** The queues that have entries. */
  names(): string[] {
    return [...new Set([...this.heads.entries(), ...this.overflows.entries()].map(([queue]) => queue))];
  }

  lengthOf(queue: string): number {
    const { first = 0, next = 0 } = this.overflows.get(queue) ?? {};
    return (this.heads.get(queue) ? 1 : 0) + next - first;
  }

  /** Adds an entry, inside a transaction. If it takes the place of an older snapshot, that one's payload is returned. */
  async push(queue: string, entry: QueuedEntry): Promise<Payload | undefined> {
    const { db } = this.store;
    const overflow = this.overflows.get(queue);
    const head = this.heads.get(queue);
    if (!overflow && (!head || supersedes(entry, head))) {
      this.heads.set(queue, entry);
      return head?.payload;
    }

    const { first, next } = overflow ?? { first: 0, next: 0 };
    const [last] = overflow && entry.isSnapshot ? await this.read(queue, next - 1, next) : [];
    if (last && supersedes(entry, last)) {
      const update = 'UPDATE freshet_outbox SET entry = $3 WHERE queue = $1 AND position = $2';
      await db.run(update, [queue, next - 1, JSON.stringify(entry)]);
      return last.payload;
    }
    if (!overflow)
      await db.run('CREATE TABLE IF NOT EXISTS freshet_outbox (queue VARCHAR, position BIGINT, entry VARCHAR)');
    await db.run('INSERT INTO freshet_outbox VALUES ($1, $2, $3)', [queue, next, JSON.stringify(entry)]);
    this.overflows.set(queue, { first, next: next + 1 });
    return undefined;
  }

  /** The oldest entries of a queue, as many as may be written in one run. */
  async nextRun(queue: string): Promise<QueuedEntry[]> {
    const head = this.heads.get(queue);
    if (head) return [head];
    const { first = 0 } = this.overflows.get(queue) ?? {};
    const entries = await this.read(queue, first, first + RUN_LENGTH);
    const nextBegins = entries.findIndex(({ beginsRun }, index) => beginsRun && index > 0);
    return nextBegins === -1 ? entries : entries.slice(0, nextBegins);
  }

  /**
   * Drops the first `count` entries that `nextRun` gave, with the next commit. Returns true if they were in the table.
   * That commit must then come before the next `push`, whose entry it could otherwise delete.
   */
  drop(queue: string, count: number): boolean {
    const overflow = this.overflows.get(queue);
    if (this.heads.get(queue) || !overflow) {
      this.heads.delete(queue);
      return false;
    }
    const first = overflow.first + count;
    if (first < overflow.next) this.overflows.set(queue, { ...overflow, first });
    else this.overflows.delete(queue);
    this.store.journal.runWithNextCommit(
      `DELETE FROM freshet_outbox WHERE queue = ${literal(queue)} AND position < ${first}`,
    );
    return true;
  }

  /** Removes all entries of a queue, inside a transaction, and gives the payloads that are files. */
  async clear(queue: string): Promise<Payload[]> {
    const head = this.heads.get(queue);
    const payloads = head ? [head.payload] : [];
    this.heads.delete(queue);
    if (!this.overflows.get(queue)) return payloads;
    this.overflows.delete(queue);
    const files = await this.store.db.rows<[string | null]>(
      `DELETE FROM freshet_outbox WHERE queue = $1 RETURNING entry ->> '$.payload.file'`,
      [queue],
    );
    return [...payloads, ...files.flatMap(([file]) => (file === null ? [] : { file }))];
  }

  /** The files in the spool that entries refer to. */
  async spooledFiles(): Promise<Set<string>> {
    const files = new Set([...this.heads.values()].flatMap(({ payload }) => ('file' in payload ? payload.file : [])));
    if (this.overflows.values().next().done) return files;
    const select = `SELECT entry ->> '$.payload.file' AS file FROM freshet_outbox WHERE file IS NOT NULL`;
    for (const [file] of await this.store.db.rows<[string]>(select)) files.add(file);
    return files;
  }

  private async read(queue: string, from: number, to: number): Promise<QueuedEntry[]> {
    const rows = await this.store.db.rows<[string]>(
      'SELECT entry FROM freshet_outbox WHERE queue = $1 AND position >= $2 AND position < $3 ORDER BY position',
      [queue, from, to],
    );
    return rows.map(([entry]) => JSON.parse(entry) as QueuedEntry);
  }
}

function supersedes(newer: QueuedEntry, older: QueuedEntry): boolean {
  return newer.isSnapshot === true && older.isSnapshot === true && !older.beginsRun;
}
