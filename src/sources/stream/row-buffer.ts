import { from, isObservable, type Observable, Subject, type Subscription } from 'rxjs';
import { messageOf, type Notify } from '../../errors.js';
import type { RowStream } from '../../project/types.js';

/** An iterator is not asked for more while this much is waiting. An Observable cannot be paused. */
const HIGH_WATER_BYTES = 8 * 2 ** 20;
const LONGEST_LINE_BYTES = 17 * 2 ** 20;
const LF = 10;

/** The rows of a stream as NDJSON, held until the batch that has them commits. It outlasts any one engine. */
export class RowBuffer {
  readonly arrivals = new Subject<void>();
  isOpen = true;
  /** Set if the stream has ended with an error. */
  failure: { readonly error: unknown } | undefined;
  /** The number of the first line that is waiting. */
  line = 1;
  private chunks: Buffer[] = [];
  private length = 0;
  /** How many bytes of `chunks` are whole lines. */
  private whole = 0;
  private subscription: Subscription | undefined;
  private iterator: AsyncIterator<unknown> | undefined;
  private resume: (() => void) | undefined;

  constructor(
    private readonly name: string,
    private readonly stream: RowStream,
    private readonly notify: Notify,
  ) {
    const { rows } = stream;
    if (isObservable(rows) || !(Symbol.asyncIterator in rows)) {
      const observer = {
        next: (row: unknown) => this.add(row),
        error: (error: unknown) => this.fail(error),
        complete: () => this.end(),
      };
      this.subscription = from(rows as Observable<unknown>).subscribe(observer);
    } else {
      this.pump(rows[Symbol.asyncIterator]()).then(
        () => this.end(),
        (error: unknown) => this.fail(error),
      );
    }
  }

  /** The bytes that are ready to be read. A line that never ends is among them at last, so that it is rejected. */
  get waiting(): number {
    return this.length - this.whole > LONGEST_LINE_BYTES ? this.length : this.whole;
  }

  /** Whether the stream is an iterator that is not asked for more until a batch has made room. */
  get isHeldBack(): boolean {
    return this.iterator !== undefined && this.isOpen && this.waiting > HIGH_WATER_BYTES;
  }

  peek(): Buffer {
    this.chunks = [Buffer.concat(this.chunks)];
    return this.chunks[0]?.subarray(0, this.waiting) ?? Buffer.alloc(0);
  }

  /** Lets go of the first so many bytes, which have been committed. */
  drop(bytes: number): void {
    const all = Buffer.concat(this.chunks);
    for (let at = all.indexOf(LF); at >= 0 && at < bytes; at = all.indexOf(LF, at + 1)) this.line++;
    this.chunks = [all.subarray(bytes)];
    this.length -= bytes;
    this.whole = Math.max(0, this.whole - bytes);
    this.resume?.();
  }

  close(): void {
    this.isOpen = false;
    this.subscription?.unsubscribe();
    this.resume?.();
    // A Node stream that is waiting for data does not answer `return`.
    if ('destroy' in this.stream.rows && typeof this.stream.rows.destroy === 'function') this.stream.rows.destroy();
    this.iterator?.return?.().catch(() => undefined);
  }

  private async pump(iterator: AsyncIterator<unknown>): Promise<void> {
    this.iterator = iterator;
    for (let next = await iterator.next(); !next.done && this.isOpen; next = await iterator.next()) {
      this.add(next.value);
      while (this.isHeldBack) {
        await new Promise<void>((resolve) => {
          this.resume = resolve;
        });
      }
    }
  }

  private add(item: unknown): void {
    const bytes = this.stream.isBytes ? (item as Buffer) : Buffer.from(`${toJson(item)}\n`);
    const lastEnd = bytes.lastIndexOf(LF);
    if (lastEnd >= 0) this.whole = this.length + lastEnd + 1;
    this.chunks.push(bytes);
    this.length += bytes.length;
    this.arrivals.next();
  }

  private fail(error: unknown): void {
    if (!this.isOpen) return;
    this.failure = { error };
    this.notify({
      level: 'warning',
      kind: 'source-failed',
      source: this.name,
      message: `The source ${this.name} has ended with an error: ${messageOf(error)}`,
    });
    this.end();
  }

  private end(): void {
    if (!this.isOpen) return;
    if (this.length > this.whole) this.add(Buffer.from('\n'));
    this.isOpen = false;
    this.arrivals.next();
  }
}

/** Numbers that JSON cannot hold go as text, which the reader takes back without loss. */
function toJson(row: unknown): string {
  const isExotic = (value: unknown): boolean => typeof value === 'bigint' || value === Infinity || value === -Infinity;
  try {
    return JSON.stringify(row, (_, value: unknown) => (isExotic(value) ? `${value}` : asPlain(value))) ?? 'null';
  } catch (error) {
    // The reader rejects this string, as it does any line that is not an object, so the user hears of the error.
    return JSON.stringify(messageOf(error));
  }
}

/** JSON.stringify would write a Map or a Set as {}. */
function asPlain(value: unknown): unknown {
  if (value instanceof Map) return Object.fromEntries(value);
  return value instanceof Set ? [...value] : value;
}
