import type { Database } from '../store/database.js';
import { list } from '../store/quote.js';
import type { Store } from '../store/store.js';
import { frame } from './chunk.js';
import type { Layout } from './cursor.js';
import { View } from './encoding.js';
import type { RawRecord } from './records.js';
import type { Piece } from './sheet.js';

export interface Reject {
  readonly origin: number;
  readonly fileGeneration: number;
  readonly file: string;
  readonly line: number;
  readonly reason: string;
  readonly raw: string;
  /** Set if the record is sound but a value does not fit, so that it may be read another day. */
  readonly layout: Layout | undefined;
}

/** Rejects that no longer stand: those of a reading, from some line on. */
export interface RejectInvalidation {
  readonly fileGeneration: number;
  readonly fromLine?: number;
}

export function rejectOf(piece: Piece, record: RawRecord, misfit?: string): Reject {
  const { origin, fileGeneration, file, view, layout } = piece;
  // A copy, since a slice of a string keeps all of the string in memory.
  const raw = Buffer.from(view.lossy(view.text.slice(record.start, record.end))).toString();
  const reason = Buffer.from(misfit ?? record.problem ?? '').toString();
  return {
    origin,
    fileGeneration,
    file,
    line: record.line,
    reason,
    raw,
    layout: misfit === undefined ? undefined : layout,
  };
}

/** A source's rejected records. One that lapses is remembered, so that it is not reported again if it comes back. */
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

  async expire(upToGeneration: number): Promise<void> {
    const old = `freshet_rejects WHERE source = ${this.source} AND reading <= ${upToGeneration}`;
    const [all, standing] = await this.db.row<[number, number]>(
      `SELECT count(*)::DOUBLE, count(*) FILTER (stands)::DOUBLE FROM ${old}`,
    );
    if (all === 0) return;
    this.store.journal.take(`expired rejects ${this.source}`, standing);
    await this.db.run(`DELETE FROM ${old}`);
  }

  get standing(): string {
    return `(SELECT * FROM freshet_rejects WHERE source = ${this.source} AND stands)`;
  }

  /** The standing rejects that might fit now, framed again, and their ids. */
  async toRetry(except: readonly RejectInvalidation[]): Promise<{ pieces: Piece[]; ids: number[] }> {
    const rows = await this.db.rows<[number, number, number, string, number, string, string]>(`
      SELECT rowid::DOUBLE, origin::DOUBLE, reading::DOUBLE, file, line::DOUBLE, raw, layout FROM freshet_rejects
      WHERE source = ${this.source} AND stands AND layout IS NOT NULL AND NOT ${matching(except)} ORDER BY reading, line`);
    const pieces = rows.map(([, origin, fileGeneration, file, line, raw, stored]): Piece => {
      const was = JSON.parse(stored) as Layout;
      const layout: Layout =
        was.format === 'ndjson' || was.format === 'json' ? { ...was, format: 'json', path: [] } : was;
      const view = new View(Buffer.from(`${raw}\n`), 'utf-8');
      const { names, records } = frame({ view, from: { offset: 0, line }, atEnd: true, takesTail: () => true }, layout);
      return { origin, fileGeneration, file, layout, view, names, records };
    });
    return { pieces, ids: rows.map(([id]) => id) };
  }

  /** Applies a batch, inside its transaction. Gives the rejects that have not been reported before. */
  async apply(
    invalidations: readonly RejectInvalidation[],
    retried: readonly number[],
    rejects: readonly Reject[],
  ): Promise<Reject[]> {
    const { db, source } = this;
    if (invalidations.length + retried.length > 0) {
      const lapsed = `${matching(invalidations)} OR rowid IN (${list('-1', retried.map(String))})`;
      await db.run(`UPDATE freshet_rejects SET stands = false WHERE source = ${source} AND stands AND (${lapsed})`);
    }
    if (rejects.length === 0) return [];
    const origins = [...new Set(rejects.map(({ origin }) => `${origin}`))];
    const lines = rejects.reduce(([low, high], { line }) => [Math.min(low, line), Math.max(high, line)] as const, [
      Infinity,
      0,
    ] as readonly [number, number]);
    const earlier = new Map<string, number[]>();
    for (const [id, key] of await db.rows<[number, string]>(`
      SELECT rowid::DOUBLE, concat_ws(' ', origin, line, raw) FROM freshet_rejects
      WHERE source = ${source} AND NOT stands AND origin IN (${list(origins)}) AND line BETWEEN ${lines[0]} AND ${lines[1]}`)) {
      earlier.set(key, [...(earlier.get(key) ?? []), id]);
    }
    const again = rejects.map(({ origin, line, raw }) => earlier.get(`${origin} ${line} ${raw}`)?.pop());
    const replaced = again.filter((id) => id !== undefined);
    if (replaced.length > 0) await db.run(`DELETE FROM freshet_rejects WHERE rowid IN (${replaced})`);

    const layouts = [...new Set(rejects.map(({ layout }) => layout))];
    const rows = rejects.map((it) => [
      it.origin,
      it.fileGeneration,
      it.file,
      it.line,
      it.raw,
      layouts.indexOf(it.layout) + 1,
    ]);
    await db.run(
      `INSERT INTO freshet_rejects SELECT ${source}, r[1], r[2], r[3], r[4], r[5], from_json($2, '["VARCHAR"]')[r[6]::BIGINT], true
       FROM (SELECT unnest(from_json($1, '[["VARCHAR"]]')) AS r)`,
      [JSON.stringify(rows), JSON.stringify(layouts.map((layout) => JSON.stringify(layout)))],
    );
    return rejects.filter((_, index) => again[index] === undefined);
  }
}

function matching(invalidations: readonly RejectInvalidation[]): string {
  const whole = invalidations.filter(({ fromLine }) => !fromLine).map(({ fileGeneration }) => `${fileGeneration}`);
  const partly = invalidations
    .filter(({ fromLine }) => fromLine)
    .map((it) => `(reading = ${it.fileGeneration} AND line >= ${it.fromLine})`);
  return `(${[`reading IN (${list('-1', whole)})`, ...partly].join(' OR ')})`;
}
