import { setTimeout } from 'node:timers/promises';
import type { Engine } from '../../runtime/engine.js';
import { Formats } from '../../sinks/formats.js';
import type { Result } from '../../sinks/result.js';
import type { Database } from '../../store/database.js';
import { remove } from '../../store/disk.js';
import type { KnownQuery } from './query-views.js';
import { resultView, type ViewRequest } from './result-view.js';
import { type ReportedReject, standingRejects } from './standing-rejects.js';
import { type Reading, type TableRequest, tablePage } from './table-page.js';
import type { RejectView, ResultView, TablePage } from './views.js';

export type ExportFormat = 'csv' | 'json';

type QueryWithResult = KnownQuery & { readonly result: Result };

const ANSWERS_KEPT = 200;
/** While batches are running, each read is followed by a pause this many times as long. */
const PAUSE_FACTOR = 4;

/** Reads committed results on a connection of its own, one read at a time, so that no batch ever waits for it. */
export class ResultReader {
  private readonly connection: Promise<Database>;
  private queue: Promise<unknown> = Promise.resolve();
  private readonly closing = new AbortController();
  private readonly answers = new Map<string, { version: string | undefined; answer: Promise<unknown> }>();

  constructor(
    private readonly engine: Engine,
    private readonly isEngineBusy: () => boolean,
  ) {
    this.connection = engine.store.db.sideConnection(engine.project.timezone);
  }

  page({ view, result }: QueryWithResult, request: TableRequest): Promise<TablePage> {
    return this.readOnce(['page', view.name, request], view.version, (reading) => tablePage(reading, result, request));
  }

  view({ view, result, settings }: QueryWithResult, request: ViewRequest): Promise<ResultView> {
    return this.readOnce(['view', view.name, request], view.version, (reading) =>
      resultView(reading, result, settings, request),
    );
  }

  rejects(version: string, recent: readonly ReportedReject[]): Promise<RejectView[]> {
    return this.readOnce(['rejects'], version, ({ db }) => standingRejects(db, this.engine, recent));
  }

  /**
   * Writes a line for each row to a file, which the caller removes. `header` is the first line of a CSV file. An export
   * whose `signal` aborts before its turn is skipped, so that clients which give up and ask again build no queue.
   */
  export(result: Result, format: ExportFormat, signal: AbortSignal): Promise<{ header: string; path: string }> {
    return this.read(async ({ db, formats }) => {
      signal.throwIfAborted();
      const path = this.engine.store.scratchFile();
      try {
        await db.writeLines(await formats.whole(result, format === 'csv' ? 'csv' : 'ndjson'), path);
      } catch (error) {
        remove(path);
        throw error;
      }
      return { header: formats.csvHeader(result), path };
    });
  }

  async close(): Promise<void> {
    this.closing.abort();
    const db = await this.connection;
    db.interrupt();
    await this.queue;
    db.close();
  }

  /** All screens that ask the same question share one read, until the version changes. */
  private readOnce<T>(
    question: readonly unknown[],
    version: string | undefined,
    work: (reading: Reading) => Promise<T>,
  ): Promise<T> {
    const key = JSON.stringify(question);
    const known = this.answers.get(key);
    if (known && known.version === version) return known.answer as Promise<T>;
    const answer = this.read(work);
    answer.catch(() => this.answers.delete(key));
    this.answers.delete(key);
    this.answers.set(key, { version, answer });
    const [oldest = ''] = this.answers.keys();
    if (this.answers.size > ANSWERS_KEPT) this.answers.delete(oldest);
    return answer;
  }

  private read<T>(work: (reading: Reading) => Promise<T>): Promise<T> {
    const { signal } = this.closing;
    let tookMs = 0;
    const result = this.queue.then(async () => {
      const db = await this.connection;
      signal.throwIfAborted();
      const started = performance.now();
      const value = await work({ db, formats: new Formats(db, this.engine.project) });
      tookMs = performance.now() - started;
      return value;
    });
    this.queue = result
      .then(() => setTimeout(this.isEngineBusy() ? tookMs * PAUSE_FACTOR : 0, undefined, { signal }))
      .catch(() => undefined);
    return result;
  }
}
