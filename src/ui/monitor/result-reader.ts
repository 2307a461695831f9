import { setTimeout } from 'node:timers/promises';
import type { ChartKind } from '../../project/types.js';
import type { Engine } from '../../runtime/engine.js';
import { Formats } from '../../sinks/formats.js';
import { firstRows, type Result } from '../../sinks/result.js';
import type { Database } from '../../store/database.js';
import { chartOf } from './chart.js';
import type { ChartView, PageView } from './views.js';

export type ExportFormat = 'csv' | 'json';

export const PAGE_ROWS = 50;
/** While batches are running, each read is followed by a pause this many times as long. */
const PAUSE_FACTOR = 4;

/** Reads committed results on a connection of its own, one read at a time, so that no batch ever waits for it. */
export class ResultReader {
  private readonly connection: Promise<Database>;
  private queue: Promise<unknown> = Promise.resolve();
  private readonly closing = new AbortController();

  constructor(
    private readonly engine: Engine,
    private readonly isEngineBusy: () => boolean,
  ) {
    this.connection = engine.store.db.sideConnection(engine.project.timezone);
  }

  page(result: Result, wanted: number): Promise<PageView> {
    return this.read(async (db, formats) => {
      const total = await db.count(result.rows);
      const offset = Math.min(wanted, Math.max(0, Math.ceil(total / PAGE_ROWS) - 1) * PAGE_ROWS);
      const lines = await db.rows<[string]>(await formats.whole(firstRows(result, PAGE_ROWS, offset), 'cells'));
      const numeric = await formats.numericColumns(result);
      const columns = result.columns.map(({ name }, index) => ({ name, isNumeric: numeric[index] ?? false }));
      const cut = (cell: string | null): string | null => (cell && cell.length > 500 ? `${cell.slice(0, 500)}…` : cell);
      return { columns, rows: lines.map(([line]) => (JSON.parse(line) as (string | null)[]).map(cut)), offset, total };
    });
  }

  chart(result: Result, kind: ChartKind | undefined, measure: string | undefined): Promise<ChartView> {
    return this.read((db) => chartOf(db, result, kind, measure));
  }

  /** Writes a line for each row to a file, which the caller removes. `header` is the first line of a CSV file. */
  export(result: Result, format: ExportFormat): Promise<{ header: string; path: string }> {
    return this.read(async (db, formats) => {
      const path = this.engine.store.scratchFile();
      await db.writeLines(await formats.whole(result, format === 'csv' ? 'csv' : 'ndjson'), path);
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

  private read<T>(work: (db: Database, formats: Formats) => Promise<T>): Promise<T> {
    const { signal } = this.closing;
    let tookMs = 0;
    const result = this.queue.then(async () => {
      const db = await this.connection;
      signal.throwIfAborted();
      const started = performance.now();
      const value = await work(db, new Formats(db, this.engine.project));
      tookMs = performance.now() - started;
      return value;
    });
    this.queue = result
      .then(() => setTimeout(this.isEngineBusy() ? tookMs * PAUSE_FACTOR : 0, undefined, { signal }))
      .catch(() => undefined);
    return result;
  }
}
