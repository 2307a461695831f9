import { crc32 } from 'node:zlib';
import type { Cursor as ReaderCursor } from '../../read/cursor.js';
import { literal } from '../../store/quote.js';
import type { Store } from '../../store/store.js';
import type { FileIndex } from './file-index.js';
import { type FileRecord, isGzipName, lacksBirthTime, unrotated } from './identity.js';
import type { Stamp } from './stamp.js';

const TABLE = 'freshet_gone_files';
/** How many files of one source are remembered. A file that comes back after that many others have gone is new. */
const REMEMBERED_FILES = 250_000;
/** Under `retain`, the least time for which a file is remembered. */
const REMEMBERED_MS = 7 * 86_400_000;
/** Of the files that have a key in common, such as all that had one name, only so many of the latest are found. */
const FILES_PER_KEY = 8;
const FILES_PER_STATEMENT = 2000;

type NameAndStamp = Pick<FileRecord<unknown>, 'name' | 'stamp'>;

/**
 * Keeps the records of deleted and archived files out of memory, in a table. They are needed only to recognise a file
 * that comes back, so the table is consulted only when a scan finds a file that it does not know.
 *
 * A record leaves the journal in the transaction that adds it to the table, and the other way round. The table is
 * created with its first row. Its columns and the spelling of the keys are part of the state format.
 */
export class GoneFiles<Cursor> {
  private readonly counterName: string;

  constructor(
    private readonly store: Store,
    private readonly sourceId: number,
    private readonly index: FileIndex<Cursor>,
  ) {
    this.counterName = counterOf(sourceId);
  }

  /** Moves the index's records of gone files to the table. `find` has them again after the next commit. */
  takeFromIndex(): void {
    const { journal } = this.store;
    const records = this.index.gone().sort((a, b) => (a.gone ?? 0) - (b.gone ?? 0));
    if (records.length > 0 && this.isEmpty) {
      journal.runWithNextCommit(
        `CREATE TABLE IF NOT EXISTS ${TABLE} (
           source INTEGER, position BIGINT, id BIGINT, gone BIGINT, keys UINTEGER[], record VARCHAR)`,
      );
    }
    for (let from = 0; from < records.length; from += FILES_PER_STATEMENT)
      this.insert(records.slice(from, from + FILES_PER_STATEMENT));
    for (const { id } of records) this.index.remove(id);
  }

  /** The records that any of the files may continue, the latest first. */
  async find(files: readonly NameAndStamp[]): Promise<FileRecord<Cursor>[]> {
    if (files.length === 0 || this.isEmpty) return [];
    const { db } = this.store;
    const keys = files.flatMap((file) => (isGzipName(file.name) ? [...keysOf(file), familyKey(file)] : keysOf(file)));
    const positions = await db.rows<[number]>(
      `SELECT position::DOUBLE FROM (SELECT position, unnest(keys) AS key FROM ${TABLE} WHERE source = ${this.sourceId})
       WHERE key IN (SELECT unnest(from_json($1::VARCHAR, '["UINTEGER"]')))
       QUALIFY row_number() OVER (PARTITION BY key ORDER BY position DESC) <= ${FILES_PER_KEY}`,
      [JSON.stringify(keys)],
    );
    if (positions.length === 0) return [];
    const rows = await db.rows<[string]>(
      `SELECT record FROM ${TABLE}
       WHERE source = ${this.sourceId} AND position IN (SELECT unnest(from_json($1::VARCHAR, '["BIGINT"]')))
       ORDER BY position DESC`,
      [JSON.stringify(positions.flat())],
    );
    return rows.map(([record]) => JSON.parse(record));
  }

  /** Drops the records of files that have come back. */
  remove(ids: readonly number[]): void {
    if (ids.length > 0 && !this.isEmpty) this.deleteWhere(`id IN (SELECT unnest('[${ids}]'::BIGINT[]))`);
  }

  /** Drops the records of the files that went longer ago than `afterMs`. */
  forget(afterMs: number): void {
    if (!this.isEmpty) this.deleteWhere(`gone < ${Date.now() - Math.max(afterMs, REMEMBERED_MS)}`);
  }

  private get isEmpty(): boolean {
    return this.store.journal.counter(this.counterName) === 0;
  }

  private insert(records: readonly FileRecord<Cursor>[]): void {
    const first = this.store.journal.take(this.counterName, records.length);
    const rows = records.map((record, offset) => ({
      position: first + offset,
      id: record.id,
      gone: record.gone,
      keys: [...keysOf(record), familyKey(record)],
      record: JSON.stringify(record),
    }));
    const types = '[{"position":"BIGINT","id":"BIGINT","gone":"BIGINT","keys":["UINTEGER"],"record":"VARCHAR"}]';
    this.runOnce(
      `INSERT INTO ${TABLE} SELECT ${this.sourceId}, unnest(file)
       FROM (SELECT unnest(from_json(${literal(JSON.stringify(rows))}, '${types}')) AS file)`,
    );
    const last = first + records.length - 1;
    const hasPassedRoundNumber = last % FILES_PER_STATEMENT < records.length;
    if (last > REMEMBERED_FILES && hasPassedRoundNumber) this.deleteWhere(`position <= ${last - REMEMBERED_FILES}`);
  }

  private deleteWhere(condition: string): void {
    this.runOnce(`DELETE FROM ${TABLE} WHERE source = ${this.sourceId} AND ${condition}`);
  }

  /** The database keeps statements prepared according to their first word. These would only fill its memory. */
  private runOnce(sql: string): void {
    this.store.journal.runWithNextCommit(`/* once */ ${sql}`);
  }
}

/** What `status` shows of a file. */
export type FileSummary = Pick<
  FileRecord<Pick<ReaderCursor, 'fileGeneration' | 'stop'>>,
  'id' | 'name' | 'cursor' | 'gone' | 'done'
>;

/** All the files that a source remembers, whether they are there or have gone, in the order in which they were found. */
export async function rememberedFiles({ db, journal }: Store, sourceId: number): Promise<FileSummary[]> {
  const files = [...journal.collection<FileSummary>(`file ${sourceId}`).values()];
  const hasTable =
    journal.counter(counterOf(sourceId)) > 0 && (await db.count(`duckdb_tables() WHERE table_name = '${TABLE}'`)) > 0;
  if (hasTable) {
    const rows = await db.rows<[number, number, string, number | null, string | null]>(
      `SELECT id::DOUBLE, gone::DOUBLE, record->>'name', (record->>'$.cursor.fileGeneration')::DOUBLE, record->>'$.cursor.stop'
       FROM ${TABLE} WHERE source = ${sourceId}`,
    );
    for (const [id, gone, name, fileGeneration, stop] of rows) {
      const cursor =
        fileGeneration === null ? undefined : { fileGeneration, stop: stop ? JSON.parse(stop) : undefined };
      files.push({ id, gone, name, cursor, done: true });
    }
  }
  return files.sort((a, b) => a.id - b.id);
}

function counterOf(sourceId: number): string {
  return `gone file ${sourceId}`;
}

/** A hash for each way in which `recognize` may match a file with a record. It checks each match, so hashes may collide. */
function keysOf({ name, stamp }: NameAndStamp): number[] {
  const keys = [`name ${name}`, `copy ${unrotated(name)} ${stamp.modified}`, ...inodeKeys(stamp)];
  return keys.map((key) => crc32(key));
}

/** A file that has not changed since its birth looks like one from a file system with no birth times, so it has both. */
function inodeKeys(stamp: Stamp): string[] {
  const times = lacksBirthTime(stamp) ? [stamp.born || stamp.modified, stamp.modified] : [stamp.born];
  return [...new Set(times)].map((time) => `inode ${stamp.inode} ${time}`);
}

function familyKey({ name }: NameAndStamp): number {
  return crc32(`family ${unrotated(name)}`);
}
