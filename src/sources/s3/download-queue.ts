import { MAX_FILES_PER_BATCH } from '../../read/limits.js';
import { remove } from '../../store/disk.js';
import { type ReadPosition, ReadQueue } from '../folder/read-queue.js';
import type { Stamp } from '../folder/stamp.js';

const DOWNLOADS_AT_ONCE = 8;
/** The copies on disk take no more than this. An object that is larger is downloaded when it is the next to be read. */
export const SCRATCH_BYTES = 256 * 2 ** 20;
/** One batch can be downloaded while another is read. */
const MAX_COPIES = 2 * MAX_FILES_PER_BATCH;
/** Finding out whether a batch is full takes a while, so that is not done after each small download. */
const CHECK = { everyObjects: 100, fromBytes: 2 ** 20 };

/** A version of an object that has bytes to read. */
export interface QueuedObject {
  readonly id: number;
  readonly name: string;
  readonly stamp: Stamp;
  /** The ledger's record of this name is about this version, so its cursor says where to go on. */
  hasRecord: boolean;
  /** The local copy, once it is whole. */
  path?: string;
}

export interface DownloadQueueOptions {
  newPath(): string;
  download(object: QueuedObject, path: string, signal: AbortSignal): Promise<void>;
  onNews(): void;
}

/**
 * The objects that wait to be read, oldest first. The first of them are downloaded in the background, to scratch files
 * with made-up names. Nothing here touches the journal, since a download may end while a transaction is open.
 */
export class DownloadQueue {
  readonly order = new ReadQueue();
  private readonly byId = new Map<number, QueuedObject>();
  private readonly byName = new Map<string, QueuedObject>();
  /** The objects whose download has begun. They count towards the limits until they leave the queue. */
  private readonly begun = new Map<QueuedObject, AbortController>();
  private readonly running = new Set<Promise<void>>();
  /** The downloads to begin next. The last one is the oldest. */
  private planned: QueuedObject[] = [];
  private failures: { readonly object: QueuedObject; readonly error: unknown }[] = [];
  /** The copies of objects that have left the queue. The batch at hand may still need them. */
  private spentPaths: string[] = [];
  private lastId = 0;
  private isStopped = false;

  constructor(private readonly options: DownloadQueueOptions) {}

  get size(): number {
    return this.byName.size;
  }

  get(name: string): QueuedObject | undefined {
    return this.byName.get(name);
  }

  objects(): IterableIterator<QueuedObject> {
    return this.byName.values();
  }

  add(name: string, stamp: Stamp, { hasRecord }: Pick<QueuedObject, 'hasRecord'>): void {
    this.delete(name);
    const object = { id: ++this.lastId, name, stamp, hasRecord };
    this.byId.set(object.id, object);
    this.byName.set(name, object);
    this.noteProgress(object, undefined);
  }

  noteProgress({ id, name, stamp }: QueuedObject, cursor: ReadPosition | undefined): void {
    this.order.add({ id, name, stamp, cursor });
  }

  delete(name: string): void {
    const object = this.byName.get(name);
    if (!object) return;
    this.byName.delete(name);
    this.byId.delete(object.id);
    this.order.delete(object.id);
    if (object.path === undefined) this.begun.get(object)?.abort();
    else this.spentPaths.push(object.path);
    this.begun.delete(object);
  }

  /** The oldest objects, as far as all of them have been downloaded. */
  downloaded(maxCount = MAX_FILES_PER_BATCH): Required<QueuedObject>[] {
    const objects = this.oldest(maxCount);
    const end = objects.findIndex(({ path }) => path === undefined);
    return (end < 0 ? objects : objects.slice(0, end)) as Required<QueuedObject>[];
  }

  /** Whether the oldest objects make a batch as it would be in a folder, or are all that there is room for. */
  get hasFullBatch(): boolean {
    if (this.running.size === 0) return true;
    const objects = this.downloaded();
    return objects.length >= MAX_FILES_PER_BATCH || bytesOf(objects) >= SCRATCH_BYTES / 2;
  }

  get hasFailures(): boolean {
    return this.failures.length > 0;
  }

  /** The downloads that have failed since the last call. Their objects are still in the queue. */
  takeFailures(): DownloadQueue['failures'] {
    return this.failures.splice(0).filter(({ object }) => this.byId.has(object.id));
  }

  removeSpentCopies(): void {
    for (const path of this.spentPaths.splice(0)) remove(path);
  }

  /** Has as many of the oldest objects downloaded as there is room for. */
  start(): void {
    const planned: QueuedObject[] = [];
    let bytes = bytesOf([...this.begun.keys()]);
    for (const [position, object] of this.oldest(MAX_COPIES).entries()) {
      if (this.begun.has(object)) continue;
      bytes += object.stamp.size;
      const isFull = bytes > SCRATCH_BYTES || this.begun.size + planned.length >= MAX_COPIES;
      if (isFull && position > 0) break;
      planned.push(object);
    }
    this.planned = planned.reverse();
    this.beginPlanned();
  }

  /** Resolves once no download has a file open. */
  async stop(): Promise<void> {
    this.isStopped = true;
    for (const [object, download] of this.begun) if (object.path === undefined) download.abort();
    await Promise.all(this.running);
  }

  private oldest(count: number): QueuedObject[] {
    return this.order.first(count).flatMap((id) => this.byId.get(id) ?? []);
  }

  private beginPlanned(): void {
    while (this.running.size < DOWNLOADS_AT_ONCE && !this.isStopped) {
      const object = this.planned.pop();
      if (!object) return;
      if (!this.byId.has(object.id)) continue;
      const download: Promise<void> = this.download(object).then(() => {
        this.running.delete(download);
        this.beginPlanned();
        const isCheckDue =
          this.running.size === 0 || object.id % CHECK.everyObjects === 0 || object.stamp.size >= CHECK.fromBytes;
        if (this.hasFailures || (isCheckDue && this.hasFullBatch)) this.options.onNews();
      });
      this.running.add(download);
    }
  }

  private async download(object: QueuedObject): Promise<void> {
    const controller = new AbortController();
    const path = this.options.newPath();
    this.begun.set(object, controller);
    try {
      await this.options.download(object, path, controller.signal);
      controller.signal.throwIfAborted();
      object.path = path;
    } catch (error) {
      this.spentPaths.push(path);
      if (!controller.signal.aborted) this.failures.push({ object, error });
    }
  }
}

function bytesOf(objects: readonly QueuedObject[]): number {
  return objects.reduce((sum, { stamp }) => sum + stamp.size, 0);
}
