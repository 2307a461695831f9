import { type Aggregate, GRID_START, type IncrementalAggregate } from '../plan/steps.js';
import { identifier, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Column } from '../store/database.js';
import { materializeChange, ROW_ID } from './changes.js';
import { changeOfCopies, copiesOf } from './copies.js';
import { groupBy, inspectKeys, type KeyMatch } from './keys.js';
import { HistoryGone, type Operator, type OperatorContext } from './operator.js';
import { losesRows, PartialStates, prepareSigned, type State } from './partial-states.js';
import { plainAggregate } from './plain-aggregates.js';
import { onlyOpen } from './stateless.js';

const ROW_COUNT: Aggregate = { output: '', function: 'count_star', argumentsSql: [], exact: true };
/** The column that holds the number of rows in a group. It is the first state, since ROW_COUNT comes first. */
const SIZE = '__partial0';
/** True for a group that lost rows whose states cannot be subtracted, so that it has to be prepared afresh. */
const LOST = '__lost';
/** How many rows a group gains. */
const NET = '__net';

/**
 * state' = combine(state, prepare(Δ)), for each group that the batch touches. No old row is read, except that a group
 * that lost rows is prepared afresh unless each state can be subtracted exactly, or did not depend on them.
 * State: a row of partial states for each group, dropped when the group is empty.
 */
export class IncrementalAggregateOperator implements Operator {
  private readonly table: string;
  private readonly states: PartialStates;
  private readonly keys: string[];
  /** The keys and the aggregates. */
  private readonly columns: readonly Column[];

  constructor(
    private readonly step: IncrementalAggregate,
    private readonly context: OperatorContext,
  ) {
    this.table = context.table('groups');
    this.states = new PartialStates([ROW_COUNT, ...step.aggregates]);
    this.keys = step.keys.map(identifier);
    const counts = step.copies ? step.aggregates.map(({ output }) => ({ name: output, type: 'BIGINT' })) : [];
    this.columns = [...step.columns, ...counts];
  }

  current(): string {
    return `(${this.rowsOf(`SELECT ${this.output('')} FROM ${this.table}`)})`;
  }

  async build(): Promise<void> {
    const groups = this.prepare(this.context.input(), (state) => state.prepare());
    // In order of arrival, which keeps the groups of one time together on disk.
    await this.context.db.run(
      `CREATE TABLE ${this.table} AS SELECT * EXCLUDE (${LOST}, ${NET}) FROM (${groups}) ORDER BY ${POSITION}`,
    );
  }

  async advance([change]: readonly (Change | undefined)[]): Promise<Change | undefined> {
    const groups = change && (await this.advanceGroups(change));
    const { step, context } = this;
    if (!groups || !step.copies) return groups;
    return materializeChange(context, changeOfCopies(step, step.copies.countSql, groups.rows));
  }

  recompute([rows = '']: readonly string[]): string {
    const { step, keys } = this;
    const results = step.aggregates.map((it) => plainAggregate(it, this.columns));
    const position = `coalesce(min(${POSITION}), 0) AS ${POSITION}`;
    return this.rowsOf(`SELECT ${list(keys, results, position)} FROM ${this.inWindows(rows)} ${groupBy(step.keys)}`);
  }

  /** The step's rows, given a query for its groups. */
  private rowsOf(groups: string): string {
    const { step } = this;
    return step.copies ? copiesOf(step, step.copies.countSql, `(${groups})`) : groups;
  }

  private async advanceGroups(change: Change): Promise<Change | undefined> {
    const { context, step, table, keys } = this;
    const states = this.states.all;
    const lost = change.withdraws ? losesRows(states) : 'false';
    const touched = await context.temp(
      'touched',
      this.prepare(change.rows, change.withdraws ? prepareSigned : (state) => state.prepare(), lost),
    );
    const {
      empty,
      flag: anyLost,
      match,
    } = await inspectKeys(context.db, touched, step.keys, step.columns, `bool_or(${LOST})`);
    if (empty) return undefined;

    const merged = await context.temp('merged', this.combine(anyLost ? this.redoLost(touched, match) : touched, match));
    if (anyLost && context.isInputPartial()) await this.checkRedone(merged, touched, match);
    const alive = keys.length > 0 ? `coalesce(${SIZE}, 0) > 0` : 'true';
    const names = states.map(({ name }) => name);
    await context.db.run(`
      MERGE INTO ${table} kept USING (SELECT *, ${alive} AS alive FROM ${merged} ORDER BY ${POSITION}) next ON kept.rowid = next.${ROW_ID}
      ${change.withdraws ? 'WHEN MATCHED AND NOT next.alive THEN DELETE' : ''}
      WHEN MATCHED THEN UPDATE SET ${list(names.map((name) => `${name} = next.${name}`))}
      WHEN NOT MATCHED AND next.alive THEN INSERT VALUES (${list([...keys, ...names, POSITION].map((name) => `next.${name}`))})`);

    const existed = `${ROW_ID} IS NOT NULL`;
    const digest = (aggregate: Aggregate, prefix: string): string =>
      this.states.digest(aggregate, this.columns, ({ name }) => prefix + name);
    const differs = step.aggregates.map((it) => `${digest(it, 'old')} IS DISTINCT FROM ${digest(it, '')}`);
    const changed = `(${[`(${existed}) <> (${alive})`, ...differs].join(' OR ')})`;
    const added = `SELECT ${this.output('')}, 1 AS ${WEIGHT} FROM ${merged} WHERE ${alive} AND ${changed}`;
    if (!change.withdraws && differs.length === 0) return { rows: `(${added})`, withdraws: false };
    return {
      rows: `(${added} UNION ALL SELECT ${this.output('old')}, -1 FROM ${merged} WHERE ${existed} AND ${changed})`,
      withdraws: true,
    };
  }

  /** For a sliding window, repeats each of `rows` for every open window that holds its slice. */
  private inWindows(rows: string): string {
    const { slices, window } = this.step;
    if (!slices) return rows;
    const { hop, start, end } = slices;
    return `(SELECT *, ${hop.startSql} AS ${identifier(start)}, ${hop.endSql} AS ${identifier(end)}
      FROM (SELECT *, ${hop.candidatesSql} AS ${GRID_START} FROM ${rows}) WHERE ${hop.holdsSql} AND ${onlyOpen(this.context, window, hop.endSql) ?? 'true'})`;
  }

  /**
   * Throws HistoryGone if a group that was prepared afresh has another number of rows than it should have. That means
   * that `retain` has dropped some of its rows, so its new states would be wrong.
   */
  private async checkRedone(merged: string, touched: string, match: KeyMatch): Promise<void> {
    const short = `(FROM ${merged} a JOIN ${touched} b ON ${match('a', 'b')}
      WHERE b.${LOST} AND coalesce(a.${SIZE}, 0) <> coalesce(a.old${SIZE}, 0) + b.${NET})`;
    if ((await this.context.db.count(short)) > 0) throw new HistoryGone();
  }

  private finish(aggregate: Aggregate, prefix: string): string {
    return this.states.finish(aggregate, this.columns, ({ name }) => prefix + name);
  }

  /** The select list of the step's rows: from the new states, or with the prefix 'old' from those before the batch. */
  private output(prefix: string): string {
    return list(
      this.keys,
      this.step.aggregates.map((it) => `${this.finish(it, prefix)} AS ${identifier(it.output)}`),
      POSITION,
    );
  }

  /** The partial states of `rows`, by group. */
  private prepare(rows: string, partial: (state: State) => string, lost = 'false'): string {
    const { slices, keys } = this.step;
    const states = this.states.all;
    const grouped = (
      by: readonly string[],
      value: (state: State) => string,
      from: string,
      anyLost: string,
      net: string,
    ): string => {
      const partials = states.map((state) => `${value(state)} AS ${state.name}`);
      const rest = [
        `coalesce(min(${POSITION}), 0) AS ${POSITION}`,
        `${anyLost} AS ${LOST}`,
        `${lost === 'false' ? '0' : `sum(${net})`} AS ${NET}`,
      ];
      return `SELECT ${list(by.map(identifier), partials, rest)} FROM ${from} ${groupBy(by)}`;
    };
    if (!slices) return grouped(keys, partial, rows, lost, WEIGHT);

    const { slice, start, end } = slices;
    const bySlice = grouped(
      [...keys.filter((key) => key !== start && key !== end), slice],
      partial,
      rows,
      lost,
      WEIGHT,
    );
    const windows = this.inWindows(`(${bySlice})`);
    return grouped(keys, (state) => state.kind.fold(state.name), windows, `bool_or(${LOST})`, NET);
  }

  /** Gives the groups that lost rows the states of all the rows that they have left. */
  private redoLost(touched: string, match: KeyMatch): string {
    const lost = `(SELECT * FROM ${touched} WHERE ${LOST})`;
    const { slices } = this.step;
    const inLostGroup = `(SELECT a.* FROM ${this.context.input()} a SEMI JOIN ${lost} b ON ${match('a', 'b')})`;
    const redone = this.prepare(slices ? this.context.input() : inLostGroup, (state) => state.prepare());
    const states = this.states.all.map(({ name }) => `b.${name}`);
    return `(SELECT * FROM ${touched} WHERE NOT ${LOST} UNION ALL
      SELECT ${list(
        this.keys.map((key) => `a.${key}`),
        states,
        `a.${POSITION}`,
        'true',
        `a.${NET}`,
      )}
      FROM ${lost} a LEFT JOIN (${redone}) b ON ${match('a', 'b')})`;
  }

  /** Each touched group with its old states and its new ones. */
  private combine(touched: string, match: KeyMatch): string {
    const states = this.states.all.flatMap(({ name, kind }) => [
      `CASE WHEN next.${LOST} THEN next.${name} ELSE ${kind.combine(`kept.${name}`, `next.${name}`)} END AS ${name}`,
      `kept.${name} AS old${name}`,
    ]);
    const identity = [`coalesce(kept.${POSITION}, next.${POSITION}) AS ${POSITION}`, `kept.rowid AS ${ROW_ID}`];
    return `SELECT ${list(
      this.keys.map((key) => `next.${key}`),
      states,
      identity,
    )}
      FROM ${this.table} kept RIGHT JOIN ${touched} next ON ${match('kept', 'next')}`;
  }
}
