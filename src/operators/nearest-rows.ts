import { identifier, list } from '../sql/text.js';
import { type Change, WEIGHT } from '../store/change.js';
import type { Column } from '../store/database.js';
import {
  additions,
  difference,
  materializeChange,
  ROW_ID,
  rowOf,
  survivors,
  withdrawals,
  withdrawnIds,
} from './changes.js';
import type { OperatorContext } from './operator.js';
import { KEY } from './over-values.js';
import { AT_KEY, type Extent, FIRST, HIGHEST, LAST, LOWEST, ZonedTable } from './zoned-table.js';

/** The columns with the ends of a row's span: the keys between which a new or withdrawn anchor may change the row. */
export const SPAN: Extent = { low: '__span_from', high: '__span_to' };

/** Up to this many changed keys are looked up one by one. More are taken as one range for each partition. */
const FEW_KEYS = 2000;

/** What an operator has to say about its rows and anchors. Every KEY is a BLOB from `packedKey`. */
export interface NearestRule {
  /** The columns that a row shares with its anchors. */
  readonly partition: readonly string[];
  /** The columns of the rows as they come in, and SQL for their KEY. */
  readonly input: readonly Column[];
  readonly keySql: string;
  /** The columns of the step. */
  readonly output: readonly Column[];
  /** The columns of an anchor, besides KEY and POSITION. */
  readonly anchorColumns: readonly Column[];
  /** How many anchors on each side a row may need. */
  readonly before: number;
  readonly after: number;
  /** A query for the anchors among some rows, with KEY and the `carried` columns. */
  anchorsAmong(rows: string, carried: readonly string[]): string;
  /** A query for the `output` columns, POSITION, KEY and SPAN of `rows`, given at least the anchors that they need. */
  evaluate(rows: string, anchors: string): string;
  /** Which of the stored rows the step gives. */
  visible(rows: string): string;
}

/**
 * Keeps rows up to date that take values from the nearest "anchors" in some order: the right rows of an ASOF join, or
 * the known values around a gap. A batch evaluates the new rows, and the stored rows whose span holds a changed anchor.
 * State: every row with its result and its span, and every anchor.
 */
export class NearestRows {
  private readonly results: ZonedTable;
  private readonly anchors: ZonedTable;
  private readonly partition: string[];

  constructor(
    private readonly rule: NearestRule,
    private readonly context: OperatorContext,
  ) {
    this.results = new ZonedTable(context, 'rows', rule.partition, [AT_KEY, SPAN]);
    this.anchors = new ZonedTable(context, 'anchors', rule.partition);
    this.partition = rule.partition.map(identifier);
  }

  current(): string {
    return `(SELECT ${rowOf(this.rule.output)} FROM ${this.rule.visible(this.results.rows)})`;
  }

  async build(rows: string, anchorRows: string): Promise<void> {
    await this.anchors.create(this.rule.anchorsAmong(anchorRows, []));
    await this.results.create(this.rule.evaluate(this.keyed(rows), this.anchors.rows));
  }

  /** Takes the change to the rows, and the change to the input that the anchors come from. */
  async advance(change: Change | undefined, anchorChange: Change | undefined): Promise<Change | undefined> {
    const { rule, context, results } = this;
    // These tables are made empty and then filled, so that they are reused whichever input has changed.
    const old = await context.temp('old', `FROM ${results.withRowIds} LIMIT 0`);
    const due = await context.temp('due', `SELECT ${rowOf(rule.input)}, ${KEY} FROM ${results.rows} LIMIT 0`);
    if (anchorChange) {
      const changed = await this.changeAnchors(anchorChange);
      await context.db.run(`INSERT INTO ${old} FROM ${results.find(this.rangesOf(changed), SPAN)}`);
    }
    if (change?.withdraws) {
      const found = results.find(this.rangesOf(this.keyed(withdrawals(change))));
      await context.db.run(`INSERT INTO ${old} FROM ${found} WHERE ${ROW_ID} NOT IN (SELECT ${ROW_ID} FROM ${old})`);
    }
    const kept = `SELECT ${rowOf(rule.input)}, ${KEY} FROM ${change ? survivors(old, rule.input, change) : old}`;
    const added = change ? `UNION ALL FROM ${this.keyed(additions(change))}` : '';
    const dueCount = await context.db.run(`INSERT INTO ${due} ${kept} ${added}`);
    if (dueCount === 0 && !change?.withdraws) return undefined;

    const fresh = await context.temp('fresh', rule.evaluate(due, await context.temp('near', this.anchorsNear(due))));
    await results.replace(old, fresh);
    return materializeChange(context, difference(rule.output, rule.visible(old), rule.visible(fresh)));
  }

  private keyed(rows: string): string {
    return `(SELECT ${rowOf(this.rule.input)}, ${this.rule.keySql} AS ${KEY} FROM ${rows})`;
  }

  /** Applies a change to the stored anchors, and gives a table of those that it adds or withdraws. */
  private async changeAnchors({ rows, withdraws }: Change): Promise<string> {
    const { rule, context, anchors } = this;
    const change = { rows: await context.temp('anchors', rule.anchorsAmong(rows, [WEIGHT])), withdraws };
    if (withdraws) {
      const found = await context.temp('found', `FROM ${anchors.find(this.rangesOf(withdrawals(change)))}`);
      await anchors.remove(`(FROM ${found} WHERE ${ROW_ID} IN ${withdrawnIds(found, rule.anchorColumns, change)})`);
    }
    await anchors.insert(`(SELECT * EXCLUDE (${WEIGHT}) FROM ${additions(change)})`);
    return change.rows;
  }

  /** Ranges that cover the keys of some rows. */
  private rangesOf(rows: string): string {
    const counted = `(SELECT ${list(this.partition, KEY)}, count(*) OVER () <= ${FEW_KEYS} AS few FROM ${rows})`;
    return this.hullOf(counted, `CASE WHEN few THEN ${KEY} END`);
  }

  /** For each partition, and each value of `groups`, the range from the lowest key to the highest. */
  private hullOf(rows: string, ...groups: string[]): string {
    const ends = [`min(${KEY}) AS ${FIRST}`, `max(${KEY}) AS ${LAST}`];
    return `(SELECT ${list(this.partition, ends)} FROM ${rows} GROUP BY ${list(this.partition, groups) || '()'})`;
  }

  /** A query for the anchors that some rows need. The index narrows them down to a few zones, and these are searched. */
  private anchorsNear(rows: string): string {
    const { anchors } = this;
    const keys = `(SELECT ${list(this.partition, `${KEY} AS low`, `${KEY} AS high`)} FROM candidates)`;
    return `WITH candidates AS MATERIALIZED ${anchors.find(this.widened(this.rangesOf(rows), anchors.keysByZone))}
      SELECT a.* FROM candidates a SEMI JOIN ${this.widened(this.hullOf(rows), keys)} b
      ON ${anchors.samePartition('a', 'b')} AND a.${KEY} >= b.${FIRST} AND a.${KEY} <= b.${LAST}`;
  }

  /** Widens each range until it holds enough `stretches` of anchors, each from `low` to `high`, on both of its sides. */
  private widened(ranges: string, stretches: string): string {
    const { before, after } = this.rule;
    const first = `coalesce((max(s.high, ${before}) FILTER (s.high < r.${FIRST}))[${before}], ${LOWEST})`;
    const last =
      after > 0 ? `coalesce((min(s.low, ${after}) FILTER (s.low > r.${LAST}))[${after}], ${HIGHEST})` : `r.${LAST}`;
    const partition = this.partition.map((name) => `r.${name}`);
    return `(SELECT ${list(partition, `${first} AS ${FIRST}`, `${last} AS ${LAST}`)}
      FROM ${stretches} s JOIN ${ranges} r ON ${this.anchors.samePartition('s', 'r')}
      GROUP BY ${list(partition, `r.${FIRST}`, `r.${LAST}`)})`;
  }
}
