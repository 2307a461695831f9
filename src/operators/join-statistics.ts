import type { MultiwayJoin } from '../plan/multiway-join.js';
import { identifier, list } from '../sql/text.js';
import type { OperatorContext } from './operator.js';

/** The inputs are measured again once the join has run this many times as often as when they last were. */
const GROWTH = 4;
/** They are not measured again for the sake of fewer batches than this. */
const FEW_BATCHES = 8;

const statisticsOf = new WeakMap<MultiwayJoin, JoinStatistics>();

/**
 * How many rows the inputs of a join have, and how many distinct values its keys. They are kept in memory beside the
 * plan, and may be old or come from a batch that was rolled back, since they only bear on speed.
 */
export class JoinStatistics {
  private rowCounts: number[] = [];
  private readonly distinctCounts = new Map<string, number>();
  /** The rows of each input that are known to have changed since it was measured. */
  private changedRows: number[] = [];
  private batches = 0;
  private dueAt = 0;

  private constructor(private readonly step: MultiwayJoin) {}

  static of(step: MultiwayJoin): JoinStatistics {
    const statistics = statisticsOf.get(step) ?? new JoinStatistics(step);
    statisticsOf.set(step, statistics);
    return statistics;
  }

  get isMeasured(): boolean {
    return this.rowCounts.length > 0;
  }

  rows(input: number): number {
    return Math.max(1, this.rowCounts[input] ?? 0);
  }

  distinctValues(column: string): number {
    return Math.max(1, this.distinctCounts.get(column) ?? 0);
  }

  noteChange(input: number, rows: number): void {
    this.changedRows[input] = (this.changedRows[input] ?? 0) + rows;
  }

  /** Call it once in each batch. Measuring reads all the keys, so it gets rarer as the inputs grow. */
  async refresh(context: OperatorContext): Promise<void> {
    this.batches++;
    const hasDoubled = this.changedRows.some((rows, input) => rows >= this.rows(input) && this.isLarge(input, rows));
    if (this.batches < this.dueAt && !hasDoubled) return;
    await this.measure(context);
    this.changedRows = [];
    this.dueAt = Math.max(FEW_BATCHES, this.batches * GROWTH);
  }

  /** A small input that is replaced in every batch, such as a total, is no reason to read the large ones again. */
  private isLarge(input: number, changedRows: number): boolean {
    return (this.rows(input) + changedRows) * GROWTH >= Math.max(...this.rowCounts);
  }

  private async measure(context: OperatorContext): Promise<void> {
    const { inputs, terms } = this.step;
    const keys = new Set(terms.flatMap(({ sides }) => (sides.length === 2 ? sides.flat() : [])));
    const keysOf = inputs.map(({ columns }) => columns.map(({ name }) => name).filter((name) => keys.has(name)));
    const selects = keysOf.map((names, input) => {
      const counts = names.map((name) => `approx_count_distinct(${identifier(name)})`);
      return `(SELECT [${list('count(*)', counts)}]::DOUBLE[] FROM ${context.input(input)})`;
    });
    const measured = await context.db.row<number[][]>(`SELECT ${list(selects)}`);
    this.rowCounts = measured.map(([rows = 0]) => rows);
    for (const [input, [rows = 0, ...counts]] of measured.entries())
      for (const [place, name] of (keysOf[input] ?? []).entries())
        this.distinctCounts.set(name, Math.min(rows, counts[place] ?? 0));
  }
}
