import type { JoinStep } from '../plan/steps.js';
import { identifiers, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import { consolidated, materializeChange } from './changes.js';
import type { Operator, OperatorContext } from './operator.js';

type Side = 0 | 1;

/**
 * Δ(L ⋈ R) = ΔL ⋈ R + L ⋈ ΔR − ΔL ⋈ ΔR, with L and R as they are after the batch.
 * Outer, semi and anti joins also ask which rows gained their first match or lost their last.
 * No state: each side is read where it is already kept.
 */
export class JoinOperator implements Operator {
  constructor(
    private readonly step: JoinStep,
    private readonly context: OperatorContext,
  ) {}

  current(): string {
    return `(${this.recompute([this.context.input(0), this.context.input(1)])})`;
  }

  recompute([left = '', right = '']: readonly string[]): string {
    return `SELECT ${this.joinedRow} FROM ${this.joined(left, right)}`;
  }

  async build(): Promise<void> {}

  async advance(changes: readonly (Change | undefined)[]): Promise<Change | undefined> {
    const { step, context } = this;
    const [left, right] = changes;
    // This is the usual batch: new rows on the left, and a look-up table on the right that has not changed.
    if (left && !right && step.type !== 'full') {
      return {
        ...left,
        rows: `(SELECT ${this.joinedRow}, l.${WEIGHT} FROM ${this.joined(left.rows, context.input(1))})`,
      };
    }
    const deltas = [
      left && (await context.temp('left', `FROM ${left.rows}`)),
      right && (await context.temp('right', `FROM ${right.rows}`)),
    ];
    const terms = [
      ...(step.type === 'semi' || step.type === 'anti' ? [] : this.matchedTerms(deltas)),
      ...(step.type === 'inner' ? [] : this.loneTerms(0, deltas)),
      ...(step.type === 'full' ? this.loneTerms(1, deltas) : []),
    ];
    return materializeChange(context, consolidated(step.columns, `(${terms.join(' UNION ALL ')})`));
  }

  private get joinedRow(): string {
    const position = this.step.type === 'full' ? `coalesce(l.${POSITION}, r.${POSITION})` : `l.${POSITION}`;
    return list(identifiers(this.step.columns), `${position} AS ${POSITION}`);
  }

  private joined(left: string, right: string, type: string = this.step.type): string {
    return `${left} l ${type} JOIN ${right} r ON ${this.step.onSql}`;
  }

  /** The three terms of the equation above, without those whose side has no change. */
  private matchedTerms([left, right]: readonly (string | undefined)[]): string[] {
    const term = (l: string | undefined, r: string | undefined, weight: string): string[] =>
      l && r ? [`SELECT ${this.joinedRow}, ${weight} AS ${WEIGHT} FROM ${this.joined(l, r, 'inner')}`] : [];
    return [
      ...term(left, this.context.input(1), `l.${WEIGHT}`),
      ...term(this.context.input(0), right, `r.${WEIGHT}`),
      ...term(left, right, `-l.${WEIGHT} * r.${WEIGHT}`),
    ];
  }

  /**
   * The changes to the rows of one side that come out alone: those with no match, or for a semi join those with one.
   */
  private loneTerms(side: Side, deltas: readonly (string | undefined)[]): string[] {
    const { step, context } = this;
    const own = deltas[side];
    const other = deltas[1 - side];
    const ownNames = identifiers(step.inputs[side].columns);
    const row = list(
      identifiers(step.columns).map((name) => (ownNames.includes(name) ? name : `NULL AS ${name}`)),
      POSITION,
    );
    const now = `(SELECT count(*) FROM ${context.input(1 - side)} WHERE ${step.onSql})`;
    const gained = other ? `(SELECT coalesce(sum(d.${WEIGHT}), 0) FROM ${other} d WHERE ${step.onSql})` : '0';
    const counted = (rows: string): string => `(SELECT *, ${now} AS __now, ${gained} AS __gained FROM ${rows})`;
    const shows = (matches: string): string => `(${matches} ${step.type === 'semi' ? '>' : '='} 0)::INTEGER`;
    const before = shows('__now - __gained');
    const after = shows('__now');

    const terms = own ? [`SELECT ${row}, ${WEIGHT} * ${before} AS ${WEIGHT} FROM ${counted(own)}`] : [];
    if (other) {
      const touched = `(SELECT a.* FROM ${context.input(side)} a SEMI JOIN ${other} ON ${step.onSql})`;
      terms.push(`SELECT ${row}, ${after} - ${before} AS ${WEIGHT} FROM ${counted(touched)}`);
    }
    return terms;
  }
}
