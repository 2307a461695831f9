import { isDeepStrictEqual } from 'node:util';
import type { Catalog, SourceRecord } from '../catalog/catalog.js';
import { FreshetError, type Notice } from '../errors.js';
import type { SourceConfig } from '../project/types.js';
import type { Slice } from '../read/cursor.js';
import { MAX_FILES_PER_BATCH, type Sizes } from '../read/limits.js';
import { numberSet } from '../read/number-set.js';
import type { ReadResult } from '../read/read-result.js';
import { Reader } from '../read/reader.js';
import { type RejectInvalidation, RejectLog } from '../read/rejects.js';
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
import type { Column } from '../store/database.js';
import { History } from '../store/history.js';
import { FILE_GENERATION, NO_TYPE } from '../store/segments.js';
import { describeSettings, schemaAfterChange } from './changed-settings.js';
import { guessNotices } from './guess-notices.js';
import { changedSettingsNotice, columnNotice, conventionNotices, shortRowsNotice, strictProblem } from './notices.js';
import { openSource } from './registry.js';
import type { Source, SourceContext } from './source.js';
import type { SourceBatch } from './source-batch.js';
import { checkKeyChange, type KeyProblems, KeyWarnings, storedKey } from './source-key.js';

export interface IngestorContext extends SourceContext {
  readonly catalog: Catalog;
  readonly sizes: Sizes;
}

/** Takes what one source offers through the reader, a batch at a time, and keeps the source's schema up to date. */
export class Ingestor {
  private readonly history: History;
  private readonly rejects: RejectLog;
  private readonly reader: Reader;
  private readonly keyWarnings = new KeyWarnings();
  /** About how many bytes were waiting after the last batch. */
  private bytesLeft = 0;
  /** Whether the source's path or reading settings differed from those in the state when it was opened. */
  private readonly wasEdited: boolean;

  private constructor(
    readonly config: SourceConfig,
    readonly source: Source,
    private record: SourceRecord,
    private readonly settings: Settings,
    private readonly context: IngestorContext,
  ) {
    const { store, sizes } = context;
    this.history = new History(store, record.id, config.retainMs);
    this.rejects = new RejectLog(store, record.id);
    this.reader = new Reader(store, record.id, settings, sizes);
    checkKeyChange(config, record, this.history);
    this.wasEdited = record.path !== config.path || this.hasChangedSettings;
    this.save({ name: config.name, path: config.path, retainMs: config.retainMs, key: storedKey(config) });
    if (!this.hasChangedSettings) this.save(this.withColumns(record.schema));
  }

  static async open(config: SourceConfig, context: IngestorContext): Promise<Ingestor> {
    const { store, catalog, project } = context;
    const { name, path } = config;
    const settings = await resolveSettings(store.db, config.read, project.timezone);
    const record = catalog.sources.get(fold(name)) ?? {
      id: store.journal.take('source'),
      name,
      path,
      columns: [],
      schema: BLANK_SCHEMA,
      options: describeSettings(config),
    };
    return new Ingestor(config, await openSource(config, record.id, context), record, settings, context);
  }

  get hasWork(): boolean {
    const { backlog } = this.source;
    const { mustRetryRejects = false, deferredWithdrawals } = this.record;
    const mustWithdraw = deferredWithdrawals !== undefined && !backlog.hasMarkedWork;
    return backlog.hasWork || this.mustApplySettings || mustRetryRejects || mustWithdraw;
  }

  /**
   * Whether the source's columns may still be those from before an edit. A bucket gets its new ones only when it has
   * been listed and its objects have come. Until then, a query that does not fit the columns may well be right.
   */
  get mayHaveOutdatedColumns(): boolean {
    const { remote } = this.source;
    return this.wasEdited && remote !== undefined && (!remote.isListed || remote.isFetching);
  }

  /** Reads this source's share of the next batch. Only the journal's pending writes remember that it has. */
  async read(maxFiles: number): Promise<SourceBatch> {
    const { source, history, context } = this;
    const columnsBefore = this.record.columns;
    let retracted = source.corrections?.takeRetracted() ?? [];
    if (this.mustApplySettings) retracted = await this.applyChangedSettings([...this.takeDeferred(), ...retracted]);
    const { mustRetryRejects } = this.record;
    const invalidations: RejectInvalidation[] = [
      ...retracted.map((fileGeneration) => ({ fileGeneration })),
      ...((mustRetryRejects && source.corrections?.retryLastLines()) || []),
    ];
    const retries = mustRetryRejects ? await this.rejects.toRetry(invalidations) : { recordSets: [], ids: [] };

    // Rejects are tried again in a batch of their own. A file in the same batch could withdraw their generation.
    const isRetry = retries.recordSets.length > 0;
    const fileLimit = isRetry ? 0 : Math.min(maxFiles, MAX_FILES_PER_BATCH);
    const offered = await source.offer(fileLimit, (fileGeneration) => !history.canWithdraw({ fileGeneration }));
    const bytesWaiting = this.estimateBytesWaiting(offered, fileLimit);
    const schemaBefore = releaseColumns(this.record.schema, new Set(retracted));
    const result = await this.reader.read(schemaBefore, offered.slice(0, fileLimit), retries.recordSets, {
      seq: history.nextSeq,
      batch: context.store.journal.counter('batch') + 1,
    });
    const [reject] = result.rejects;
    if (reject && context.project.strict && !isRetry)
      throw new FreshetError('runtime', strictProblem(reject, source.pathOf(reject.file)));
    source.advance(result.outcomes);
    const notices = this.learnFrom(result, schemaBefore);
    const withdrawn = this.withdrawalsDue(retracted, columnsBefore);

    const isDeclared = (name: string): boolean => fieldNamed(this.settings.declared, name) !== undefined;
    this.bytesLeft = this.hasWork ? Math.max(0, bytesWaiting - result.bytes) : 0;
    const rejectedFiles = new Set(result.rejects.map(({ file }) => file));
    return {
      source: this.record,
      files: [...result.outcomes.keys()].map(({ name }) => name),
      paths: new Map([...rejectedFiles].map((name) => [name, source.pathOf(name)])),
      staged: result.staged,
      preambles: result.preambles,
      rejects: result.rejects,
      retried: retries.ids,
      withdrawals: [...withdrawn.map((fileGeneration) => ({ fileGeneration })), ...result.withdrawals],
      invalidations: [...invalidations, ...result.invalidations],
      notices: [...notices, ...columnNotice(this.config.name, columnsBefore, this.record.columns, isDeclared)],
      bytes: result.bytes,
      bytesLeft: this.bytesLeft,
    };
  }

  /** What the user should hear of the source's key, once a batch that had these problems with it has committed. */
  keyNotices(problems: KeyProblems | undefined): Notice[] {
    return this.keyWarnings.about(this.record, problems);
  }

  /** Whether `compact` has anything to do. */
  get needsCompaction(): boolean {
    return this.history.needsCompaction;
  }

  /** Drops what `retain` no longer asks for, and merges small parts of history. It runs last in a transaction. */
  async compact(): Promise<void> {
    const before = this.history.expired;
    await this.history.compact();
    const { expired } = this.history;
    if (!expired || expired === before) return;
    await this.rejects.expire(expired.fileGeneration);
    this.source.corrections?.forgetDeleted(this.config.retainMs ?? 0);
  }

  /**
   * The file generations to withdraw in this batch. With a key, they wait for the end of the backlog, since the new
   * content of their files may come in a later batch. The rows that it repeats would otherwise go and come again.
   * They cannot wait if a column has changed, because the old rows may not fit it.
   */
  private withdrawalsDue(retracted: readonly number[], columnsBefore: readonly Column[]): number[] {
    const generations = [...this.takeDeferred(), ...retracted];
    const { key, columns } = this.record;
    const mayWait = key !== undefined && this.source.backlog.hasMarkedWork && isDeepStrictEqual(columns, columnsBefore);
    if (generations.length === 0 || !mayWait) return generations;
    this.save({ deferredWithdrawals: generations });
    return [];
  }

  private takeDeferred(): readonly number[] {
    const { deferredWithdrawals = [] } = this.record;
    if (deferredWithdrawals.length > 0) this.save({ deferredWithdrawals: undefined });
    return deferredWithdrawals;
  }

  /** Adding up a long backlog takes time, so that is done once, and again only when the sum has been used up. */
  private estimateBytesWaiting(offered: readonly Slice[], fileLimit: number): number {
    const bytes = offered.reduce((sum, { size, cursor }) => sum + Math.max(0, size - (cursor?.offset ?? 0)), 0);
    if (offered.length < fileLimit && !this.source.remote) return bytes;
    return this.bytesLeft > bytes ? this.bytesLeft : this.source.backlog.bytes();
  }

  private get hasChangedSettings(): boolean {
    return this.record.options !== describeSettings(this.config);
  }

  private get mustApplySettings(): boolean {
    return this.hasChangedSettings && this.source.remote?.isListed !== false;
  }

  /** Has the files read again under the new settings, if history allows it. Gives all generations to withdraw. */
  private async applyChangedSettings(retractedBefore: readonly number[]): Promise<number[]> {
    const { config, record, history, context } = this;
    const { corrections } = this.source;
    const isHistoryWhole = !history.expired;
    const retracted = retractedBefore.concat((isHistoryWhole && corrections?.readAllAgain()) || []);
    if (!isHistoryWhole) corrections?.retryStopped();
    const keptRows = `(SELECT * FROM ${history.current(record.columns)} WHERE ${FILE_GENERATION} NOT IN ${numberSet(retracted)})`;
    const schema = await schemaAfterChange(context.store.db, {
      config,
      record,
      settings: this.settings,
      keptRows,
      isHistoryWhole,
    });
    this.save({ ...this.withColumns(schema), options: describeSettings(config), mustRetryRejects: true });
    if (!isHistoryWhole || retracted.length > 0)
      context.notify(changedSettingsNotice(config.name, history.whyNotWhole(config.name)));
    return retracted;
  }

  /** Keeps what a batch has shown of the source's columns and conventions, and gives what the user should hear of it. */
  private learnFrom({ schema, guesses, short }: ReadResult, before: Schema): Notice[] {
    const { source } = this;
    const { notices, reported } = guessNotices(guesses, schema.reported, (file) => source.pathOf(file));
    const conventionsOf = ({ orders, decimals, isText }: Schema): string => JSON.stringify([orders, decimals, isText]);
    if (conventionsOf(before) !== conventionsOf(schema)) source.corrections?.retryHeld();

    const next = this.withColumns({ ...schema, reported });
    this.save({ ...next, mustRetryRejects: mayFitRejects(this.record.columns, next.columns) || undefined });
    return [
      ...notices,
      ...conventionNotices(this.config.name, before, schema),
      ...short.map((file) => shortRowsNotice(source.pathOf(file))),
    ];
  }

  private withColumns(schema: Schema): Pick<SourceRecord, 'schema' | 'columns'> {
    return { schema, columns: columnsOf(allFields(schema, this.settings), this.settings.timezone) };
  }

  private save(changes: Partial<SourceRecord>): void {
    const { catalog, store } = this.context;
    const key = fold(this.config.name);
    const next = { ...this.record, ...changes };
    // The same SQL now gives other types, so the temporary tables that were made from it cannot be reused.
    if (JSON.stringify(next.columns) !== JSON.stringify(this.record.columns)) store.db.forgetTables();
    this.record = next;
    if (JSON.stringify(next) !== JSON.stringify(catalog.sources.get(key))) catalog.sources.set(key, next);
  }
}

/** Whether a column has changed its type in such a way that a value which was rejected may fit now. */
function mayFitRejects(before: readonly Column[], after: readonly Column[]): boolean {
  const types = new Map(after.map(({ name, type }) => [name, type]));
  return before.some(({ name, type }) => (type === NO_TYPE ? types.get(name) === 'VARCHAR' : types.get(name) !== type));
}
