import type { Catalog, SourceRecord } from '../catalog/catalog.js';
import { FreshetError, type Notice, type Notify } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { Sizes } from '../read/limits.js';
import type { ReadResult } from '../read/read-result.js';
import { Reader } from '../read/reader.js';
import { type Reject, type RejectInvalidation, RejectLog } from '../read/rejects.js';
import {
  allFields,
  BLANK_SCHEMA,
  fieldNamed,
  releaseColumns,
  resolveSettings,
  type Schema,
  type Settings,
} from '../read/schema/schema.js';
import { columnsOf } from '../read/schema/shapes.js';
import { fold } from '../sql/text.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import { FILE_GENERATION, NO_TYPE } from '../store/segments.js';
import type { Store } from '../store/store.js';
import { schemaUnder } from './changed-settings.js';
import { FolderSource } from './folder/folder-source.js';
import { columnNotice, conventionNotices, shortRowsNotice, strictProblem } from './notices.js';
import type { Source } from './source.js';
import type { RowBuffer } from './stream/row-buffer.js';
import { StreamSource } from './stream/stream-source.js';

export interface IngestorContext {
  readonly store: Store;
  readonly catalog: Catalog;
  readonly project: Project;
  readonly live: boolean;
  readonly sizes: Sizes;
  readonly notify: Notify;
  bufferOf(source: SourceConfig): RowBuffer | undefined;
}

/** What a source brings to a batch. */
export interface SourceBatch extends ReadResult {
  readonly ingestor: Ingestor;
  readonly retried: readonly number[];
  readonly notices: readonly Notice[];
  /** The bytes of the source that are still waiting. */
  readonly bytesLeft: number;
}

/** One source: from its files to changes in its history. */
export class Ingestor {
  readonly key: string;
  readonly input: Source;
  private readonly history: History;
  private readonly rejects: RejectLog;
  private readonly reader: Reader;

  private constructor(
    readonly source: SourceConfig,
    private record: SourceRecord,
    private readonly settings: Settings,
    private readonly context: IngestorContext,
  ) {
    const { store, project, live, notify, sizes } = context;
    this.key = fold(source.name);
    const buffer = source.stream && context.bufferOf(source);
    this.input = buffer
      ? new StreamSource(store, buffer, source.name)
      : new FolderSource(store.journal, source, record.id, project, live, notify);
    this.history = new History(store, record.id, source.retainMs);
    this.rejects = new RejectLog(store, record.id);
    this.reader = new Reader(store, record.id, settings, sizes);
    this.save({
      name: source.name,
      path: source.path,
      retainMs: source.retainMs,
      ...(this.isOutdated ? {} : this.shapedBy(record.schema)),
    });
  }

  static async open(source: SourceConfig, context: IngestorContext): Promise<Ingestor> {
    const { store, catalog, project } = context;
    const settings = await resolveSettings(store.db, source.read, project.timezone);
    const blank = {
      name: source.name,
      path: source.path,
      columns: [],
      schema: BLANK_SCHEMA,
      options: optionsOf(source),
    };
    return new Ingestor(
      source,
      catalog.sources.get(fold(source.name)) ?? { ...blank, id: store.journal.take('source') },
      settings,
      context,
    );
  }

  get hasWork(): boolean {
    return this.input.hasWork || this.isOutdated || this.record.mustRetryRejects === true;
  }

  private get isOutdated(): boolean {
    return this.record.options !== optionsOf(this.source);
  }

  /** Reads the next batch's share of the files. Only the journal's pending writes remember that it has. */
  async gather(maxFiles: number): Promise<SourceBatch> {
    const before = this.record;
    const undone = this.input.takeRetracted();
    if (this.isOutdated) await this.applyChangedSettings(undone);
    const invalidations: RejectInvalidation[] = undone.map((fileGeneration) => ({ fileGeneration }));
    const retries = this.record.mustRetryRejects;
    if (retries) invalidations.push(...(this.input.retryTails?.() ?? []));
    const { pieces, ids } = retries ? await this.rejects.toRetry(invalidations) : { pieces: [], ids: [] };

    // Rejects are tried again alone, before a file can take back the reading that they belong to.
    const waiting = this.input.slices((fileGeneration) => !this.history.canWithdraw({ fileGeneration }));
    const slices = pieces.length > 0 ? [] : waiting.slice(0, maxFiles);
    const start = releaseColumns(this.record.schema, new Set(undone));
    const readResult = await this.reader.read(start, slices, pieces, {
      seq: this.history.nextSeq,
      batch: this.context.store.journal.counter('batch') + 1,
    });
    const [reject] = readResult.rejects;
    if (reject && this.context.project.strict && pieces.length === 0)
      throw new FreshetError('runtime', strictProblem(reject, this.input.pathOf(reject.file)));
    this.input.settle(readResult.outcomes);
    const notices = this.learn(start, readResult);
    const isDeclared = (name: string): boolean => fieldNamed(this.settings.declared, name) !== undefined;
    const unread = waiting.reduce((sum, { size, cursor }) => sum + Math.max(0, size - (cursor?.offset ?? 0)), 0);
    return {
      ...readResult,
      ingestor: this,
      retried: ids,
      withdrawals: [...undone.map((fileGeneration) => ({ fileGeneration })), ...readResult.withdrawals],
      invalidations: [...invalidations, ...readResult.invalidations],
      notices: [...notices, ...columnNotice(this.source.name, before.columns, this.record.columns, isDeclared)],
      bytesLeft: this.hasWork ? Math.max(0, unread - readResult.bytes) : 0,
    };
  }

  /**
   * Runs inside the batch's transaction. Gives the rejects that have not been reported before, and whether rows that
   * should go must stay: without `mayReread`, no query is asked to look at a history that is not whole.
   */
  async apply(
    batch: number,
    sourceBatch: SourceBatch,
    mayReread: boolean,
  ): Promise<{ change: Change | undefined; fresh: Reject[]; keepsOld: boolean }> {
    const { history } = this;
    const { staged, invalidations, retried, rejects } = sourceBatch;
    const withdrawals = sourceBatch.withdrawals.filter(
      (it) => !history.expired || (mayReread && history.canWithdraw(it)),
    );
    const change = await history.apply(batch, this.record.columns, staged ? [staged] : [], withdrawals);
    return {
      change,
      fresh: await this.rejects.apply(invalidations, retried, rejects),
      keepsOld: withdrawals.length < sourceBatch.withdrawals.length,
    };
  }

  get isUntidy(): boolean {
    return this.history.isUntidy;
  }

  /** Lets go of what `retain` no longer asks for. It runs last in a transaction. */
  async tidy(): Promise<void> {
    const before = this.history.expired;
    await this.history.tidy();
    const { expired } = this.history;
    if (!expired || expired === before) return;
    await this.rejects.expire(expired.fileGeneration);
    this.input.forgetDeleted?.(this.source.retainMs ?? 0);
  }

  private async applyChangedSettings(undone: number[]): Promise<void> {
    const isWhole = !this.history.expired;
    undone.push(...(this.input.reread?.(isWhole ? 'all' : 'unread') ?? []));
    const kept = `(SELECT * FROM ${this.history.current(this.record.columns)} WHERE ${FILE_GENERATION} NOT IN (${[-1, ...undone]}))`;
    const schema = await schemaUnder(this.context.store.db, this.source, this.record, this.settings, kept, isWhole);
    this.save({ ...this.shapedBy(schema), options: optionsOf(this.source), mustRetryRejects: true });
    if (!isWhole) {
      const message = `The settings of ${this.source.name} have changed. They hold for what is read from now on: "retain" has dropped rows, so files cannot be read again.`;
      this.context.notify({ level: 'warning', message });
    } else if (undone.length > 0)
      this.context.notify({
        level: 'note',
        message: `The settings of ${this.source.name} have changed, so its files are read again.`,
      });
  }

  /** Keeps what a batch has shown of the source, and gives what the user should hear of it. */
  private learn(before: Schema, { schema, guesses, short }: ReadResult): Notice[] {
    const { input } = this;
    const reported = new Set(schema.reported);
    const notices = guesses
      .filter(([, guess]) => !reported.has(guess) && reported.add(guess))
      .map(
        ([file, guess]): Notice => ({
          level: 'note',
          place: { file: input.pathOf(file) },
          message: `Guessed that ${guess}.`,
        }),
      );
    const differs = (part: 'orders' | 'decimals' | 'isText'): boolean =>
      JSON.stringify(before[part]) !== JSON.stringify(schema[part]);
    if (differs('orders') || differs('decimals') || differs('isText')) input.retryHeld?.();

    const shaped = this.shapedBy({ ...schema, reported: [...reported] });
    const types = new Map(shaped.columns.map(({ name, type }) => [name, type]));
    const mustRetryRejects =
      this.record.columns.some(({ name, type }) =>
        type === NO_TYPE ? types.get(name) === 'VARCHAR' : types.get(name) !== type,
      ) || undefined;
    this.save({ ...shaped, mustRetryRejects });
    return [
      ...notices,
      ...conventionNotices(this.source.name, before, schema),
      ...short.map((file) => shortRowsNotice(input.pathOf(file))),
    ];
  }

  private shapedBy(schema: Schema): Pick<SourceRecord, 'schema' | 'columns'> {
    return { schema, columns: columnsOf(allFields(schema, this.settings), this.settings.timezone) };
  }

  private save(changes: Partial<SourceRecord>): void {
    const { sources } = this.context.catalog;
    if (changes.columns && JSON.stringify(changes.columns) !== JSON.stringify(this.record.columns))
      this.context.store.db.forgetTables();
    this.record = { ...this.record, ...changes };
    if (JSON.stringify(this.record) !== JSON.stringify(sources.get(this.key))) sources.set(this.key, this.record);
  }
}

function optionsOf({ read }: SourceConfig): string {
  const columns = read.columns.map(({ name, type, format }) => [name, type.toUpperCase(), format]);
  return JSON.stringify(
    Object.entries({ ...read, columns })
      .filter(([, value]) => value !== undefined)
      .sort(),
  );
}
