// Records that could not be read. A reject "stands" until its record is read after all or leaves the file.
// In the table `freshet_rejects`, the column `reading` holds the file generation.

import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import { TextView } from './formats/encoding.js';
import type { Layout } from './formats/layout.js';
import type { RawRecord } from './formats/records.js';
import { formatOfLayout } from './formats/registry.js';
import { numberSet } from './number-set.js';
import type { RecordSet } from './schema/column-set.js';

export interface Reject {
  readonly origin: number;
  readonly fileGeneration: number;
  readonly file: string;
  readonly line: number;
  readonly reason: string;
  readonly raw: string;
  /** Set if the record is well formed but a value does not fit its column. Other settings may let it in. */
  readonly layout: Layout | undefined;
}

/** Names rejects that no longer stand: all those of a file generation, or those from `fromLine` on. */
export interface RejectInvalidation {
  readonly fileGeneration: number;
  readonly fromLine?: number;
}

/** `mismatch` says why a well-formed record does not fit. Without it, the reason is the record's own `problem`. */
export function rejectOf(recordSet: RecordSet, record: RawRecord, mismatch?: string): Reject {
  const { origin, fileGeneration, file, view, layout } = recordSet;
  // The strings are copied, because a slice of a string would keep the whole chunk in memory.
  const raw = Buffer.from(view.lossy(view.text.slice(record.start, record.end))).toString();
  const reason = Buffer.from(mismatch ?? record.problem ?? '').toString();
  return {
    origin,
    fileGeneration,
    file,
    line: record.line,
    reason,
    raw,
    layout: mismatch === undefined ? undefined : layout,
  };
}

/** A source's rejects. One that no longer stands is kept too, so that it is not reported twice if it comes back. */
export class RejectLog {
  constructor(
    private readonly store: Store,
    private readonly source: number,
  ) {}

  private get db(): Database {
    return this.store.db;
  }

  /** How many standing rejects `retain` has dropped. */
  get expired(): number {
    return this.store.journal.counter(`expired rejects ${this.source}`);
  }

  /** Deletes the rejects of old file generations, and adds those that still stood to `expired`. */
  async expire(upToGeneration: number): Promise<void> {
    const old = `freshet_rejects WHERE source = ${this.source} AND reading <= ${upToGeneration}`;
    const [all, standing] = await this.db.row<[number, number]>(
      `SELECT count(*)::DOUBLE, count(*) FILTER (stands)::DOUBLE FROM ${old}`,
    );
    if (all === 0) return;
    this.store.journal.take(`expired rejects ${this.source}`, standing);
    await this.db.run(`DELETE FROM ${old}`);
  }

  /** A subquery for the rejects that stand. */
  get standing(): string {
    return `(SELECT * FROM freshet_rejects WHERE source = ${this.source} AND stands)`;
  }

  /** A subquery for the last `count` rejects that stand, newest first. */
  latest(count: number): string {
    return `(FROM freshet_rejects WHERE source = ${this.source} AND stands ORDER BY rowid DESC LIMIT ${count})`;
  }

  /** The standing rejects that might fit under changed settings, framed again as records, and their row ids. */
  async toRetry(except: readonly RejectInvalidation[]): Promise<{ recordSets: RecordSet[]; ids: number[] }> {
    const rows = await this.db.rows<[number, number, number, string, number, string, string]>(`
      SELECT rowid::DOUBLE, origin::DOUBLE, reading::DOUBLE, file, line::DOUBLE, raw, layout FROM freshet_rejects
      WHERE source = ${this.source} AND stands AND layout IS NOT NULL AND NOT ${matching(except)} ORDER BY reading, line`);
    const recordSets = rows.map(([, origin, fileGeneration, file, line, raw, stored]): RecordSet => {
      const fileLayout = JSON.parse(stored) as Layout;
      const format = formatOfLayout(fileLayout);
      const layout = format.layoutForRetry?.(fileLayout) ?? fileLayout;
      const view = new TextView(Buffer.from(`${raw}\n`), 'utf-8');
      const input = { view, from: { offset: 0, line }, atEnd: true, takesTail: () => true };
      const { names, records } = format.frame(input, layout);
      return { origin, fileGeneration, file, layout, view, names, records };
    });
    return { recordSets, ids: rows.map(([id]) => id) };
  }

  /** Records a batch's changes, inside its transaction. Returns the rejects that have not been reported before. */
  async apply(
    invalidations: readonly RejectInvalidation[],
    retried: readonly number[],
    rejects: readonly Reject[],
  ): Promise<Reject[]> {
    const { db, source } = this;
    if (invalidations.length + retried.length > 0) {
      const lapsed = `${matching(invalidations)} OR rowid IN ${numberSet(retried)}`;
      await db.run(`UPDATE freshet_rejects SET stands = false WHERE source = ${source} AND stands AND (${lapsed})`);
    }
    if (rejects.length === 0) return [];
    const earlierIds = await this.findEarlier(rejects);
    const replaced = earlierIds.filter((id) => id !== undefined);
    if (replaced.length > 0) await db.run(`DELETE FROM freshet_rejects WHERE rowid IN ${numberSet(replaced)}`);

    // Many rejects share a layout, so each row holds only its place in this list.
    const layouts = [...new Set(rejects.map(({ layout }) => layout))];
    const places = new Map(layouts.map((layout, index) => [layout, index + 1]));
    const rows = rejects.map((it) => [
      it.origin,
      it.fileGeneration,
      Buffer.from(it.file).toString(),
      it.line,
      it.raw,
      places.get(it.layout),
    ]);
    await db.run(
      `INSERT INTO freshet_rejects SELECT ${source}, r[1], r[2], r[3], r[4], r[5], from_json($2, '["VARCHAR"]')[r[6]::BIGINT], true
       FROM (SELECT unnest(from_json($1, '[["VARCHAR"]]')) AS r)`,
      [JSON.stringify(rows), JSON.stringify(layouts.map((layout) => JSON.stringify(layout)))],
    );
    return rejects.filter((_, index) => earlierIds[index] === undefined);
  }

  /** For each reject, the row id of an equal one that was reported earlier and no longer stands, if there is one. */
  private async findEarlier(rejects: readonly Reject[]): Promise<(number | undefined)[]> {
    const origins = [...new Set(rejects.map(({ origin }) => origin))];
    const firstLine = rejects.reduce((lowest, { line }) => Math.min(lowest, line), Infinity);
    const lastLine = rejects.reduce((highest, { line }) => Math.max(highest, line), 0);
    const rows = await this.db.rows<[number, string]>(`
      SELECT rowid::DOUBLE, concat_ws(' ', origin, line, raw) FROM freshet_rejects
      WHERE source = ${this.source} AND NOT stands AND origin IN ${numberSet(origins)} AND line BETWEEN ${firstLine} AND ${lastLine}`);
    const idsByKey = new Map<string, number[]>();
    for (const [id, key] of rows) idsByKey.set(key, [...(idsByKey.get(key) ?? []), id]);
    return rejects.map(({ origin, line, raw }) => idsByKey.get(`${origin} ${line} ${raw}`)?.pop());
  }
}

/** The SQL condition for the rejects that the invalidations name. */
function matching(invalidations: readonly RejectInvalidation[]): string {
  const pairs = JSON.stringify(invalidations.map(({ fileGeneration, fromLine = 0 }) => [fileGeneration, fromLine]));
  return `EXISTS (FROM (SELECT unnest(from_json('${pairs}', '[["BIGINT"]]')) AS pair) WHERE reading = pair[1] AND line >= pair[2])`;
}
