import type { Collection } from './journal.js';
import { generationsIn, type Part, type Withdrawal } from './part.js';
import { FILE_GENERATION } from './segments.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';

/** Withdrawn rows are deleted for good once this many withdrawals, or this many rows, have gathered. */
const PURGE_AFTER = { withdrawals: 200, rows: 50_000 };

type Tally = Readonly<typeof PURGE_AFTER>;

/**
 * A source's entries in the table `freshet_withdrawn`. Each hides a file generation or one row of history, until those
 * rows are deleted for good. The stored column `reading` holds the file generation.
 */
export class Withdrawals {
  private readonly tallies: Collection<Tally>;
  private readonly postponedByKey: Collection<Withdrawal>;

  constructor(
    private readonly store: Store,
    private readonly source: number,
  ) {
    this.tallies = store.journal.collection('unpurged');
    this.postponedByKey = store.journal.collection(`postponed withdrawal ${source}`);
  }

  /** The numbers go in as two parameters, since parsing a list of 200,000 VALUES would take gigabytes. */
  async add(batch: number, withdrawals: readonly Withdrawal[]): Promise<void> {
    const generations = withdrawals.flatMap((it) => ('fileGeneration' in it ? it.fileGeneration : []));
    const seqs = withdrawals.flatMap((it) => ('seq' in it ? it.seq : []));
    const each = (parameter: string): string => `unnest(from_json(${parameter}::VARCHAR, '["BIGINT"]'))`;
    await this.store.db.run(
      `INSERT INTO freshet_withdrawn SELECT ${this.source}, ${each('$1')}, NULL, $3::BIGINT
       UNION ALL SELECT ${this.source}, NULL, ${each('$2')}, $3::BIGINT`,
      [JSON.stringify(generations), JSON.stringify(seqs), batch],
    );
  }

  /** SQL that tests whether a row of history is withdrawn, by an entry that meets the condition `when`. */
  covers(when = 'true'): string {
    const marked = (column: string): string =>
      `(SELECT ${column} FROM freshet_withdrawn WHERE source = ${this.source} AND ${column} IS NOT NULL AND ${when})`;
    return `(${FILE_GENERATION} IN ${marked('reading')} OR _seq IN ${marked('seq')})`;
  }

  /** Counts what a batch has withdrawn towards the next purge. */
  tally({ withdrawals, rows }: Tally): void {
    const before = this.tallies.get(`${this.source}`) ?? { withdrawals: 0, rows: 0 };
    this.tallies.set(`${this.source}`, { withdrawals: before.withdrawals + withdrawals, rows: before.rows + rows });
  }

  get isPurgeDue(): boolean {
    const { withdrawals = 0, rows = 0 } = this.tallies.get(`${this.source}`) ?? {};
    return withdrawals >= PURGE_AFTER.withdrawals || rows >= PURGE_AFTER.rows;
  }

  /** Ends a purge. Only the entries that may hide rows of these parts are still needed. */
  async keepOnlyFor(parts: readonly Part[]): Promise<void> {
    const generations = parts.flatMap(generationsIn);
    const seqs = parts.map(({ firstSeq, count }) => [firstSeq, firstSeq + count - 1]);
    const isInRuns = (column: string, parameter: string): string =>
      `EXISTS (FROM (SELECT unnest(from_json(${parameter}::VARCHAR, '[["BIGINT"]]')) AS run) WHERE ${column} BETWEEN run[1] AND run[2])`;
    await this.store.db.run(
      `DELETE FROM freshet_withdrawn WHERE source = ${this.source} AND NOT ${isInRuns('reading', '$1')} AND NOT ${isInRuns('seq', '$2')}`,
      [JSON.stringify(generations), JSON.stringify(seqs)],
    );
    this.tallies.delete(`${this.source}`);
  }

  /** Drops the entries up to a batch, once `retain` has dropped the rows up to it. */
  async expire(batch: number): Promise<void> {
    await this.store.db.run(
      `DELETE FROM freshet_withdrawn WHERE source = ${this.source} AND batch <= ${varying(batch)}`,
    );
  }

  /** Keeps withdrawals that have to wait until a lost part is back. */
  postpone(withdrawals: readonly Withdrawal[]): void {
    for (const withdrawal of withdrawals) this.postponedByKey.set(JSON.stringify(withdrawal), withdrawal);
  }

  get hasPostponed(): boolean {
    return !this.postponedByKey.values().next().done;
  }

  takePostponed(): Withdrawal[] {
    const entries = [...this.postponedByKey.entries()];
    for (const [key] of entries) this.postponedByKey.delete(key);
    return entries.map(([, withdrawal]) => withdrawal);
  }
}

/** A condition that all the rows of these withdrawals meet. It lets DuckDB skip the history before them. */
export function lowerBoundOf(withdrawals: readonly Withdrawal[]): string {
  const least = (numberOf: (it: Withdrawal) => number): string =>
    varying(withdrawals.reduce((lowest, it) => Math.min(lowest, numberOf(it)), Infinity));
  const seq = least((it) => ('seq' in it ? it.seq : 0));
  const generation = least((it) => ('fileGeneration' in it ? it.fileGeneration : 0));
  return `_seq >= ${seq} AND ${FILE_GENERATION} >= ${generation}`;
}
