import type { Column } from './database.js';
import type { Collection } from './journal.js';
import { FILE_GENERATION } from './segments.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';

/** The hidden column with the names and values that stand above the table of a row's file. */
export const PREAMBLE: Column = { name: '_preamble', type: 'MAP(VARCHAR, VARCHAR)' };

/** What stands above the table of the rows that have this file generation and this `_file`. */
interface Entry {
  readonly fileGeneration: number;
  readonly file: string;
  readonly metadata: Readonly<Record<string, string>>;
}

/** What the journal stores once a source has had a preamble. Its fields are part of the state format. */
interface PreambleRecord {
  readonly table: string;
  readonly entries: number;
  /** How many entries the last sweep left. */
  readonly kept: number;
}

/** A sweep reads history, so it waits until the entries have doubled, and have grown by at least this many. */
const SWEEP_AFTER = 200;

/**
 * The preambles of a source's files. Each is stored once, and is joined to the rows only for the queries that name it.
 *
 * A row's preamble never changes, since a query must be able to withdraw the row with the values that it was given. So
 * an entry holds for a range of `_seq`, and a file whose preamble changes further down gets a second entry.
 */
export class Preambles {
  private readonly records: Collection<PreambleRecord>;

  constructor(
    private readonly store: Store,
    private readonly source: number,
  ) {
    this.records = store.journal.collection('preamble');
  }

  get isEmpty(): boolean {
    return this.record === undefined;
  }

  /** SQL for some rows of the source with PREAMBLE added. `seq` is the column with the number of each row's record. */
  addTo(rows: string, seq = '_seq'): string {
    const empty = `MAP {}::${PREAMBLE.type}`;
    if (!this.record) return `(SELECT *, ${empty} AS ${PREAMBLE.name} FROM ${rows})`;
    return `(SELECT own.*, coalesce(above.preamble, ${empty}) AS ${PREAMBLE.name}
      FROM ${rows} AS own LEFT JOIN ${this.record.table} AS above
      ON own.${FILE_GENERATION} = above.generation AND own._file = above.file
        AND own.${seq} >= above.from_seq AND own.${seq} < above.until_seq)`;
  }

  /** Stores the preambles of a batch whose first row is number `firstSeq`, except for those that are known. */
  async add(entries: readonly Entry[], firstSeq: number): Promise<void> {
    const given = entries
      .map(({ fileGeneration, file, metadata }) => ({
        generation: fileGeneration,
        file: wellFormed(file),
        names: Object.keys(metadata).map(wellFormed),
        texts: Object.values(metadata).map(wellFormed),
      }))
      .filter(({ names }) => names.length > 0);
    if (given.length === 0) return;
    const { db } = this.store;
    const record = this.record ?? (await this.create());
    const { table } = record;
    const structure = [{ generation: 'BIGINT', file: 'VARCHAR', names: ['VARCHAR'], texts: ['VARCHAR'] }];
    const first = varying(firstSeq);
    const isOpen = `known.until_seq = ${Number.MAX_SAFE_INTEGER}`;
    const isSameFile = 'known.generation = given.generation AND known.file = given.file';
    const added = await db.run(
      `INSERT INTO ${table}
       SELECT DISTINCT ON (generation, file) generation, file, ${first}, ${Number.MAX_SAFE_INTEGER}, map(names, texts)
       FROM (SELECT unnest(from_json($1::VARCHAR, '${JSON.stringify(structure)}'), max_depth := 2)) AS given
       WHERE NOT EXISTS (FROM ${table} AS known WHERE ${isSameFile} AND ${isOpen} AND known.preamble = map(names, texts))`,
      [JSON.stringify(given)],
    );
    if (added === 0) return;
    // An entry that has had no row yet has the same `from_seq` as the one that follows it, so row ids tell them apart.
    await db.run(
      `UPDATE ${table} AS known SET until_seq = ${first}
       FROM (SELECT generation, file, max(rowid) AS latest FROM ${table} WHERE from_seq = ${first} GROUP BY ALL) AS given
       WHERE ${isSameFile} AND ${isOpen} AND known.rowid <> given.latest`,
    );
    this.records.set(`${this.source}`, { ...record, entries: record.entries + added });
  }

  /** Now and then, deletes the entries of the file generations that none of the queries from `inUse` gives. */
  async sweepIfDue(inUse: () => readonly string[]): Promise<void> {
    const { record } = this;
    if (!record || record.entries < record.kept + Math.max(record.kept, SWEEP_AFTER)) return;
    const deleted = await this.store.db.run(
      `DELETE FROM ${record.table} WHERE generation NOT IN (${inUse().join(' UNION ')})`,
    );
    const kept = record.entries - deleted;
    this.records.set(`${this.source}`, { ...record, entries: kept, kept });
  }

  private get record(): PreambleRecord | undefined {
    return this.records.get(`${this.source}`);
  }

  private async create(): Promise<PreambleRecord> {
    const table = `main.freshet_preambles_${this.source}`;
    await this.store.db.run(
      `CREATE TABLE ${table} (generation BIGINT, file VARCHAR, from_seq BIGINT, until_seq BIGINT, preamble ${PREAMBLE.type})`,
    );
    return { table, entries: 0, kept: 0 };
  }
}

/** DuckDB refuses text with half a character in it. */
function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, '\ufffd');
}
