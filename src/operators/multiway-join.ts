import type { JoinStep } from '../plan/steps.js';
import { identifiers, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import { consolidated, difference, materializeChange, rowOf } from './changes.js';
import type { Operator, OperatorContext } from './operator.js';

/** The stored change of the input at `index`. */
interface Delta extends Change {
  readonly index: number;
  readonly count: number;
}

/**
 * An inner join of any number of inputs, with one term for each input that has changed:
 *
 *   Δ(A ⋈ B ⋈ C) = ΔA ⋈ B₀ ⋈ C₀ + A ⋈ ΔB ⋈ C₀ + A ⋈ B ⋈ ΔC, where B₀ is B before the batch, and B is B after it.
 *
 * Each term is one flat join, so DuckDB chooses its order. If the terms would be more work than the whole join, then
 * Δ = A ⋈ B ⋈ C − A₀ ⋈ B₀ ⋈ C₀ instead. A row has the position of its part from the first input, in whatever order it
 * was joined. No state: each input is read where it is already kept.
 */
export class MultiwayJoinOperator implements Operator {
  constructor(
    private readonly step: JoinStep,
    private readonly context: OperatorContext,
  ) {}

  current(): string {
    return `(${this.recompute(this.inputs)})`;
  }

  recompute(inputs: readonly string[]): string {
    return this.joined(inputs, []);
  }

  async build(): Promise<void> {}

  async advance(changes: readonly (Change | undefined)[]): Promise<Change | undefined> {
    const [only, other] = changes.filter((change) => change !== undefined);
    const index = changes.indexOf(only);
    // This is the usual batch: one input has new rows. The step that reads the change runs the join.
    if (only && !other && (index === 0 || !only.withdraws))
      return { ...only, rows: `(${this.term(this.inputs.with(index, only.rows), [index])})` };

    const deltas = await this.store(changes);
    if (deltas.length === 0) return undefined;
    const select = deltas.length <= 2 ? this.fewTerms(deltas) : await this.manyTerms(deltas);
    // Each set of changed inputs has its own table, because giving a table another query discards all cached plans.
    const suffix = deltas.map((delta) => delta.index).join('_');
    const { db, temp } = this.context;
    return materializeChange({ db, temp: (role, sql) => temp(`${role}_${suffix}`, sql) }, select);
  }

  private get inputs(): string[] {
    return this.step.inputs.map((_, index) => this.context.input(index));
  }

  /** Stores the changes, and leaves out those that turn out to be empty, as after a filter. */
  private async store(changes: readonly (Change | undefined)[]): Promise<Delta[]> {
    const stored: Omit<Delta, 'count'>[] = [];
    for (const [index, change] of changes.entries())
      if (change)
        stored.push({ ...change, index, rows: await this.context.temp(`input_${index}`, `FROM ${change.rows}`) });
    const counts = await this.count(stored.map(({ rows }) => rows));
    return stored.map((delta, place) => ({ ...delta, count: counts[place] ?? 0 })).filter(({ count }) => count > 0);
  }

  /** The change if one or two inputs have changed. B₀ is read as B − ΔB, which needs no statement of its own. */
  private fewTerms(deltas: readonly Delta[]): string {
    const before = this.inputs;
    for (const delta of deltas) before[delta.index] = this.undone(this.context.input(delta.index), delta);
    return this.sumOfTerms(deltas, before, { areWeighted: true });
  }

  /**
   * The change if more inputs have changed. B − ΔB has each new row twice, with opposite weights, which would double
   * the work of a term with each further input. So the rows that the inputs had before are worked out exactly.
   */
  private async manyTerms(deltas: readonly Delta[]): Promise<string> {
    const isWholeJoinCheaper = await this.isWholeJoinCheaper(deltas);
    const before = this.inputs;
    for (const delta of isWholeJoinCheaper ? deltas : deltas.slice(1))
      before[delta.index] = await this.rowsBefore(delta);
    if (!isWholeJoinCheaper) return this.sumOfTerms(deltas, before, { areWeighted: false });
    return difference(this.step.columns, `(${this.recompute(before)})`, this.current());
  }

  /** Each term searches all the other inputs, so many terms pay only if they make a small share of the result. */
  private async isWholeJoinCheaper(deltas: readonly Delta[]): Promise<boolean> {
    const sizes = await this.count(deltas.map(({ index }) => this.context.input(index)));
    const share = deltas.reduce((sum, { count }, place) => sum + count / Math.max(1, sizes[place] ?? 0), 0);
    return share * deltas.length >= 1;
  }

  /** The rows that an input had before the batch. Only those at the positions of its change can differ from today's. */
  private async rowsBefore(delta: Delta): Promise<string> {
    const columns = this.step.inputs[delta.index]?.columns ?? [];
    const rows = (type: 'SEMI' | 'ANTI'): string =>
      `SELECT ${rowOf(columns)} FROM ${this.context.input(delta.index)} ${type} JOIN ${delta.rows} USING (${POSITION})`;
    const undone = consolidated(columns, this.undone(`(${rows('SEMI')})`, delta));
    const touched = await this.context.temp(`before_${delta.index}`, undone);
    return `(${rows('ANTI')} UNION ALL SELECT ${rowOf(columns)} FROM ${touched})`;
  }

  /** `rows` − `delta`, as rows with a weight. */
  private undone(rows: string, delta: Delta): string {
    const row = rowOf(this.step.inputs[delta.index]?.columns ?? []);
    return `(SELECT ${row}, 1 AS ${WEIGHT} FROM ${rows} UNION ALL SELECT ${row}, -${WEIGHT} FROM ${delta.rows})`;
  }

  /** The first equation above. `areWeighted` says whether the changed inputs in `before` have a weight. */
  private sumOfTerms(
    deltas: readonly Delta[],
    before: readonly string[],
    { areWeighted }: { areWeighted: boolean },
  ): string {
    const terms = deltas.map(({ index, rows }, place) => {
      const weighted = areWeighted ? deltas.slice(place).map((delta) => delta.index) : [index];
      return this.term([...this.inputs.slice(0, index), rows, ...before.slice(index + 1)], weighted);
    });
    return consolidated(this.step.columns, `(${terms.join(' UNION ALL ')})`);
  }

  /** A join whose rows have the product of the weights of the inputs at the indexes `weighted`. */
  private term(inputs: readonly string[], weighted: readonly number[]): string {
    return this.joined(inputs, [`${weighted.map((index) => `t${index}.${WEIGHT}`).join(' * ')} AS ${WEIGHT}`]);
  }

  private joined(inputs: readonly string[], extra: readonly string[]): string {
    const items = list(identifiers(this.step.columns), `t0.${POSITION} AS ${POSITION}`, extra);
    const from = inputs.map((rows, index) => `${rows} t${index}`).join(' CROSS JOIN ');
    return `SELECT ${items} FROM ${from} WHERE ${this.step.onSql}`;
  }

  private count(relations: readonly string[]): Promise<number[]> {
    return this.context.db.row(`SELECT ${list(relations.map((rows) => `(SELECT count(*)::DOUBLE FROM ${rows})`))}`);
  }
}
