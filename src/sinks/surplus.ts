import type { Collection, Journal } from '../store/journal.js';
import type { Store } from '../store/store.js';

/** How the rows of one sink are compared. Both give SQL, which works on a row's column `body`. */
export interface RowComparison {
  /** Is equal for two rows that say the same. */
  readonly content: string;
  /** Is equal for two rows with the same key. Undefined if the result has no key. */
  readonly key: string | undefined;
}

interface SurplusRecord {
  readonly table: string;
  /** The sink gets no changes until the backlog has been read. */
  readonly holdsBack: boolean;
}

const WEIGHT_OF_OP = `if(op = 'delete', -1, 1)`;

function surplusRecords(journal: Journal): Collection<SurplusRecord> {
  return journal.collection('sink surplus');
}

/** Whether any sink has a surplus, which the end of the backlog may settle. */
export function hasAnySurplus(journal: Journal): boolean {
  return !surplusRecords(journal).values().next().done;
}

/** Whether any sink waits for the end of the backlog. */
export function holdsBackChanges(journal: Journal): boolean {
  return [...surplusRecords(journal).values()].some(({ holdsBack }) => holdsBack);
}

/**
 * What a sink holds beyond the result, because the state or the sink was restored from an older copy:
 *
 *     surplus = the folded sink − the result
 *
 * It is a table in the state, so it takes no memory and commits with each batch. There are two ways to use it up:
 * - In append mode it has a hash for each row. A new row that is found there is crossed off, and is not written.
 *   Rows that have no key are forgotten once the backlog has been read, because an equal row may then be a new one.
 * - In update mode it has rows with weights. Changes are subtracted from it instead of being written. Once the backlog
 *   has been read, the sink gets whatever difference is left, which makes it independent of how batches were cut.
 *
 * Rows are given as queries with the columns `body` and `op`. Rows that were read from a sink also have `batch`.
 * All methods run inside a transaction.
 */
export class Surplus {
  private readonly records: Collection<SurplusRecord>;

  constructor(
    private readonly store: Store,
    private readonly name: string,
  ) {
    this.records = surplusRecords(store.journal);
  }

  get exists(): boolean {
    return this.records.get(this.name) !== undefined;
  }

  /** Notes rows that a sink in append mode already has. */
  async addAppended(rows: string, comparison: RowComparison): Promise<void> {
    const hashes = `SELECT ${hashesOf(comparison)} FROM (${rows})`;
    await this.store.db.run(`INSERT INTO ${await this.create(hashes, { holdsBack: false })} ${hashes}`);
  }

  /**
   * Gives a query for those of `rows` that the sink does not have yet, in their order, and crosses off the others.
   * `differing` counts the rows that were left out because the sink has their key with other values.
   */
  async withoutAppended(rows: string, comparison: RowComparison): Promise<{ rows: string; differing: number }> {
    const { db } = this.store;
    const { table } = this;
    await db.run(`CREATE OR REPLACE TEMP TABLE sink_rows AS SELECT *, ${hashesOf(comparison)} FROM (${rows})`);
    // Equal rows can repeat, so the first copy in the batch is paired with the first in the sink, and so on.
    const numbered = (from: string): string =>
      `(SELECT rowid AS id, hash, content_hash, row_number() OVER (PARTITION BY hash ORDER BY rowid) AS copy FROM ${from})`;
    await db.run(`CREATE OR REPLACE TEMP TABLE sink_pairs AS SELECT batch.id AS in_batch, sink.id AS in_sink,
        batch.content_hash <> sink.content_hash AS differs
      FROM ${numbered('sink_rows')} batch JOIN ${numbered(`${table} WHERE hash IN (SELECT hash FROM sink_rows)`)} sink USING (hash, copy)`);
    await db.run(`DELETE FROM ${table} WHERE rowid IN (SELECT in_sink FROM sink_pairs)`);
    if ((await this.count()) === 0) await this.drop();
    return {
      rows: 'SELECT * EXCLUDE (hash, content_hash) FROM sink_rows WHERE rowid NOT IN (SELECT in_batch FROM sink_pairs) ORDER BY rowid',
      differing: await db.count('sink_pairs WHERE differs'),
    };
  }

  /** The number of appended rows that have not been crossed off. */
  async count(): Promise<number> {
    return this.exists ? this.store.db.count(this.table) : 0;
  }

  /** Notes changes that a sink in update mode has got on top of `result`. */
  async addChanges(changes: string, result: string, { key }: RowComparison): Promise<void> {
    const { db } = this.store;
    const table = await this.create(`SELECT body, 0::BIGINT AS weight FROM (${result})`, { holdsBack: true });
    if (key === undefined) {
      await db.run(`INSERT INTO ${table} SELECT body, ${WEIGHT_OF_OP} FROM (${changes})`);
      return;
    }
    // An update does not name the row that it replaces. The sink has each key's last change in place of the result's row.
    const isChanged = `${key} IN (SELECT ${key} FROM (${changes}))`;
    await db.run(`DELETE FROM ${table} WHERE ${isChanged}`);
    await db.run(`INSERT INTO ${table} SELECT body, -1 FROM (${result}) WHERE ${isChanged}`);
    await db.run(`INSERT INTO ${table} SELECT last.body, 1
      FROM (SELECT arg_max({body: body, op: op}, 2 * batch + (op <> 'delete')::INTEGER) AS last FROM (${changes}) GROUP BY ${key})
      WHERE last.op <> 'delete'`);
  }

  /** Takes changes of the result that the sink does not get. They must be deletes and inserts. */
  async subtract(changes: string): Promise<void> {
    await this.store.db.run(`INSERT INTO ${this.table} SELECT body, -${WEIGHT_OF_OP} FROM (${changes})`);
  }

  /** Gives a query for the changes that make the folded sink equal the result, deletes first, and drops the surplus. */
  async takeDifference({ content, key }: RowComparison): Promise<string> {
    // Nearly all rows cancel out. Finding those by their hashes keeps their text out of memory.
    const hash = hashOf({ content, key: undefined });
    const unbalanced = `SELECT ${hash} FROM ${this.table} GROUP BY 1 HAVING sum(weight) <> 0`;
    // A delete must repeat the row as the sink has it, which is the version with the higher weight.
    const net = `SELECT arg_max(body, weight) AS body, -sum(weight)::BIGINT AS net, min(rowid) AS position
      FROM ${this.table} WHERE ${hash} IN (${unbalanced}) GROUP BY ${content} HAVING net <> 0`;
    const changes =
      key === undefined
        ? `SELECT body, if(net < 0, 'delete', 'insert') AS op FROM (SELECT *, unnest(range(abs(net))) FROM (${net}))`
        : `SELECT body, CASE WHEN net < 0 THEN 'delete' WHEN versions > 1 THEN 'update' ELSE 'insert' END AS op
           FROM (SELECT *, count(*) OVER (PARTITION BY ${key}) AS versions FROM (${net})) WHERE net > 0 OR versions = 1`;
    await this.store.db.run(`CREATE OR REPLACE TEMP TABLE sink_rows AS ${changes} ORDER BY net > 0, position`);
    await this.drop();
    return 'SELECT body, op FROM sink_rows ORDER BY rowid';
  }

  async drop(): Promise<void> {
    if (!this.exists) return;
    await this.store.db.run(`DROP TABLE ${this.table}`);
    this.records.delete(this.name);
  }

  private get table(): string {
    return this.records.get(this.name)?.table ?? '';
  }

  /** Creates the table with the columns of `model`, unless it exists, and gives its name. */
  private async create(model: string, { holdsBack }: Pick<SurplusRecord, 'holdsBack'>): Promise<string> {
    if (this.exists) return this.table;
    const table = `freshet_surplus_${this.store.journal.take('surplus')}`;
    await this.store.db.run(`CREATE TABLE ${table} AS FROM (${model}) LIMIT 0`);
    this.records.set(this.name, { table, holdsBack });
    return table;
  }
}

function hashesOf(comparison: RowComparison): string {
  return `${hashOf(comparison)} AS hash, ${hashOf({ ...comparison, key: undefined })} AS content_hash`;
}

/** A window that was appended once is not appended again, even if other batches have given it other values. */
function hashOf({ content, key }: RowComparison): string {
  return `md5_number((${key ?? content})::VARCHAR)`;
}
