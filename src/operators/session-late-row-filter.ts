import type { Gate, SessionMerge } from '../plan/steps.js';
import { identifier, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import { applyChange, rowOf } from './changes.js';
import { matching } from './keys.js';
import { LATE_END, LATE_START, type Operator, type Workspace } from './operator.js';
import { sessionMergeOperator } from './session-aggregate.js';
import { joinSpans, ownSpan } from './sessions.js';
import { timeLiteral } from './watermark-tracker.js';

/**
 * Admits a row unless it would join a closed session, or make one that is closed already.
 * State: the rows of open sessions, and the bounds of open sessions and of each key's last closed one.
 */
export class SessionGate {
  private readonly rows: string;
  private readonly table: string;
  private readonly spans: Operator;
  private readonly sessions: SessionMerge;

  constructor(
    private readonly step: Gate,
    { gapSql, partition }: Gate['shape'] & { kind: 'session' },
    private readonly space: Workspace,
  ) {
    [this.rows, this.table] = [space.table('rows'), space.table('spans')];
    const typeOf = (name: string): string => step.columns.find((column) => column.name === name)?.type ?? '';
    const columns = [
      ...partition.map((name) => ({ name, type: typeOf(name) })),
      ...[LATE_START, LATE_END].map((name) => ({ name, type: typeOf(step.time) })),
    ];
    this.sessions = {
      kind: 'session-merge',
      inputs: [step],
      columns,
      time: step.time,
      gapSql,
      partition,
      start: LATE_START,
      end: LATE_END,
      keys: [],
      aggregates: [],
    };
    this.spans = sessionMergeOperator(this.sessions, {
      ...space,
      table: () => this.table,
      input: () => this.rows,
      isInputPartial: () => false,
    });
  }

  current(): string {
    return this.rows;
  }

  async build(): Promise<void> {
    await this.space.db.run(
      `CREATE TABLE ${this.rows} AS SELECT ${rowOf(this.step.columns)} FROM ${this.space.input()}`,
    );
    await this.spans.build();
    this.register();
  }

  /** `closed` is the watermark, if any row is old enough to be late. The refused rows have the session that they missed. */
  async admit(change: Change, closed: number | undefined): Promise<{ admitted: Change; refused: string | undefined }> {
    const judged =
      closed === undefined ? undefined : await this.space.temp('judged', this.judge(change, timeLiteral(closed)));
    const admitted = judged
      ? { ...change, rows: `(SELECT ${rowOf(this.step.columns)}, ${WEIGHT} FROM ${judged} WHERE NOT __late)` }
      : change;
    await applyChange(this.space, this.rows, this.step.columns, admitted);
    await this.spans.advance([admitted]);
    this.register();
    return { admitted, refused: judged && `(FROM ${judged} WHERE __late)` };
  }

  async forgetClosed(): Promise<void> {
    const { space, step, rows, table } = this;
    this.register();
    const closed = await space.time.closedNow(step.site);
    if (closed === undefined) return;
    const [same, isClosed] = [matching(this.sessions.partition)('a', 'b'), `b.${LATE_END} <= ${timeLiteral(closed)}`];
    await space.db.run(
      `DELETE FROM ${rows} a USING ${table} b WHERE ${same} AND ${isClosed} AND a.${identifier(step.time)} < b.${LATE_END}`,
    );
    await space.db.run(
      `DELETE FROM ${table} a USING ${table} b WHERE ${same} AND ${isClosed} AND a.${LATE_END} < b.${LATE_END}`,
    );
  }

  private register(): void {
    const earliestStart = (closed: number): string =>
      `SELECT epoch_us(min(${LATE_START}))::DOUBLE FROM ${this.table} WHERE ${LATE_END} > ${timeLiteral(closed)}`;
    this.space.time.registerSessions(this.step.site, earliestStart);
  }

  /** The change, with `__late` and a session's bounds on each row. */
  private judge(change: Change, closed: string): string {
    const { sessions, table, rows } = this;
    const time = identifier(this.step.time);
    const row = list(rowOf(this.step.columns), WEIGHT);
    const same = matching(sessions.partition)('a', 'b');
    const touchesClosed = `a.${time} + ${sessions.gapSql} >= b.${LATE_START}`;
    return `
      WITH placed AS (
        SELECT a.*, b.${LATE_END} IS NOT NULL AS __behind,
          CASE WHEN ${touchesClosed} THEN b.${LATE_START} ELSE a.${time} END AS ${LATE_START},
          CASE WHEN ${touchesClosed} THEN b.${LATE_END} ELSE a.${time} + ${sessions.gapSql} END AS ${LATE_END}
        FROM ${change.rows} a LEFT JOIN (FROM ${table} WHERE ${LATE_END} <= ${closed}) b ON ${same} AND a.${time} <= b.${LATE_END}),
      joined AS (FROM ${joinSpans(
        sessions,
        `(SELECT ${row}, ${ownSpan(sessions)} FROM placed WHERE NOT __behind AND ${WEIGHT} > 0
          UNION ALL BY NAME SELECT * FROM ${table} WHERE ${LATE_END} > ${closed})`,
      )})
      SELECT ${row}, ${LATE_START}, ${LATE_END}, ${LATE_END} <= ${closed} AS __late FROM joined WHERE ${WEIGHT} > 0
      UNION ALL
      SELECT ${row}, ${LATE_START}, ${LATE_END},
        __behind OR NOT EXISTS (FROM ${rows} b WHERE ${same} AND a.${POSITION} = b.${POSITION} AND a.${time} = b.${time})
      FROM placed a WHERE __behind OR ${WEIGHT} < 0`;
  }
}
