import type { Store } from '../store/store.js';
import { readInBulk } from './bulk/read-in-bulk.js';
import { Contents } from './content.js';
import type { Slice } from './cursor.js';
import type { Sizes } from './limits.js';
import { readByRecord } from './read-by-record.js';
import type { ReadContext, ReadResult } from './read-result.js';
import type { Start } from './rows.js';
import type { Schema, Settings } from './schema/schema.js';
import type { Piece } from './sheet.js';

const LONGEST_PAUSE = 32;

/** Turns slices into rows: in bulk where the files are clean and large, and record by record where not. */
export class Reader {
  private readonly context: ReadContext;
  /** How much to try in bulk. It shrinks to close in on a flaw, and grows again after it. */
  private reach: number;
  /** Batches to read carefully before bulk is tried again, and how many that will be if it then fails. */
  private pause = { left: 0, next: 0 };

  constructor(store: Store, source: number, settings: Settings, sizes: Sizes) {
    const contents = new Contents(store, settings.options);
    this.context = { store, source, settings, contents, sizes, newGeneration: () => store.journal.take('reading') };
    this.reach = sizes.bulkBytes;
  }

  /** Reads as much as makes one batch, in order. */
  async read(schema: Schema, slices: readonly Slice[], retries: readonly Piece[], start: Start): Promise<ReadResult> {
    const bulk = retries.length === 0 ? await this.tryBulk(schema, slices) : undefined;
    const readResult = bulk ?? (await readByRecord(this.context, schema, slices, retries, start));
    for (const [slice, { next }] of readResult.outcomes) if (next !== 'more') this.context.contents.release(slice);
    return readResult;
  }

  private async tryBulk(schema: Schema, slices: readonly Slice[]): Promise<ReadResult | undefined> {
    const { bulkFromBytes, bulkBytes } = this.context.sizes;
    // A compressed file's offset counts unpacked bytes, and may be past its size.
    const left = ({ size, cursor, name }: Slice): number =>
      /\.(gz|parquet)$/i.test(name) ? size * 5 : size - (cursor?.offset ?? 0);
    const waiting = slices.reduce((sum, slice) => sum + left(slice), 0);
    if (waiting < bulkFromBytes || this.pause.left-- > 0) return undefined;
    for (;;) {
      const result = await readInBulk(this.context, schema, slices, this.reach);
      if (typeof result !== 'string') {
        this.reach = Math.min(bulkBytes, this.reach * 2);
        this.pause = { left: 0, next: 0 };
        return result;
      }
      if (result === 'unfit') return undefined;
      if (this.reach <= bulkFromBytes) break;
      this.reach = Math.max(bulkFromBytes, Math.floor(Math.min(this.reach, waiting) / 4));
    }
    this.pause = { left: this.pause.next, next: Math.min(LONGEST_PAUSE, this.pause.next * 2 + 1) };
    return undefined;
  }
}
