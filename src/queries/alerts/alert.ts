import { type AlertRecord, type AlertShape, alertRecords, firingResult, forgetAlert } from '../../catalog/alerts.js';
import type { Build } from '../../catalog/build.js';
import type { Definition } from '../../compiler/definition.js';
import { type Notice, plural } from '../../errors.js';
import type { Result } from '../../sinks/result.js';
import type { Report } from '../../sinks/sink.js';
import type { Functions } from '../../sql/functions.js';
import { fold } from '../../sql/text.js';
import type { Change } from '../../store/change.js';
import type { Column } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import type { BatchAttempt } from '../batch-attempt.js';
import { alertKey } from './alert-key.js';
import { AlertTable, type Moment } from './alert-table.js';
import { survivingKeys } from './reshape.js';

/** The record after a batch, and the keys that have fired or been resolved in it. */
interface Judgement {
  readonly record: AlertRecord;
  readonly change?: Change | undefined;
}

/**
 * Stands between a query in alert mode and its sinks. It turns the query's result into that of the firing keys, which
 * the sinks take like any other. Other queries and the commands go on seeing the query's own result.
 */
export class Alert {
  private readonly key: string;
  private readonly forMs: number;
  /** The alert's own clock minus the engine's steady one. It is fixed by the first batch. */
  private clockOffset: number | undefined;

  constructor(
    private readonly definition: Definition,
    private readonly functions: Functions,
    private readonly store: Store,
  ) {
    this.key = fold(definition.name);
    this.forMs = definition.settings.forMs ?? 0;
  }

  /** When it next needs a batch, by the engine's steady clock. That is -Infinity if a change waits to be judged. */
  get dueAt(): number {
    const { record, clockOffset } = this;
    if (record?.isBehind) return -Infinity;
    return record?.wait && clockOffset !== undefined ? record.wait.since + this.forMs - clockOffset : Infinity;
  }

  /** For the end of a `run`, after which nothing fires until the next. */
  get pendingNotice(): Notice | undefined {
    const { pending = 0 } = this.record ?? {};
    if (pending === 0) return undefined;
    const count = `${this.definition.name} has ${plural(pending, 'pending alert')}`;
    if (this.store.durable)
      return { level: 'note', message: `${count}, which a later run fires if @for has passed by then.` };
    return {
      level: 'warning',
      message: `${count}, which no run will fire: no state is kept, so each run starts the wait of @for afresh.`,
      hint: 'Keep a state with --state DIR, or use "freshet watch".',
    };
  }

  /** Turns the report of the query into that for its sinks. Runs inside the batch's transaction. */
  async advance(report: Report, build: Build, attempt: BatchAttempt): Promise<Report> {
    const { result, delta } = report;
    const shape = { columns: result.columns, key: alertKey(this.definition, result, this.functions) };
    const moment = { time: this.timeOf(attempt), wall: attempt.now, forMs: this.forMs };
    if (!this.record && mayFlap(shape, build)) attempt.notices.push(this.wholeRowNotice());
    const before = this.record ?? (await this.create(result, shape));
    const { record, change }: Judgement = attempt.judgesAlerts
      ? await this.judge(before, report, shape, moment)
      : { record: { ...before, isBehind: before.isBehind || delta !== undefined || !hasShape(before, shape) } };

    const after: AlertRecord = {
      ...record,
      version: hasShape(record, shape) ? report.version : record.version,
      wait: record.wait && { ...record.wait, time: moment.time, wall: moment.wall },
    };
    if (JSON.stringify(after) !== JSON.stringify(this.record)) alertRecords(this.store.journal).set(this.key, after);
    return { ...report, version: after.version, result: firingResult(after), delta: change && { change } };
  }

  private get record(): AlertRecord | undefined {
    return alertRecords(this.store.journal).get(this.key);
  }

  /** Only the wall clock knows how long Freshet was stopped. If it has been set back meanwhile, that time counts as none. */
  private timeOf({ steadyNow }: BatchAttempt): number {
    const wait = this.record?.wait;
    this.clockOffset ??= wait ? wait.time + Math.max(0, steadyNow - wait.wall) - steadyNow : 0;
    return steadyNow + this.clockOffset;
  }

  private async create(result: Result, shape: AlertShape): Promise<AlertRecord> {
    const { db, journal } = this.store;
    const id = journal.take('build');
    await new AlertTable(db, { ...shape, id }).create(result);
    return { ...shape, id, version: this.definition.version, isBehind: true, firing: 0, pending: 0 };
  }

  private async judge(record: AlertRecord, report: Report, shape: AlertShape, moment: Moment): Promise<Judgement> {
    const { result, delta } = report;
    if (!hasShape(record, shape)) return this.reshape(record, result, shape, moment);
    const isDue = record.isBehind || (record.wait !== undefined && record.wait.since + this.forMs <= moment.time);
    if (!isDue && !delta) return { record };

    // If rows have only been added, no key can have left, so the rest of the result need not be read.
    const added = !isDue && delta && 'change' in delta && !delta.change.withdraws ? delta.change.rows : undefined;
    const table = new AlertTable(this.store.db, record);
    const hasChanged = await table.judge({ ...result, rows: added ?? result.rows }, moment, { isWhole: !added });
    const judged = { ...record, isBehind: false };
    return hasChanged
      ? { record: await recount(judged, table, moment), change: await table.change() }
      : { record: judged };
  }

  /**
   * Keys that do not survive a change of columns are resolved first, in a batch of their own, because their deletes
   * must have the columns of their inserts. The others then move to a new table, of which the sinks are told nothing.
   */
  private async reshape(old: AlertRecord, result: Result, shape: AlertShape, moment: Moment): Promise<Judgement> {
    const { db } = this.store;
    const oldTable = new AlertTable(db, old);
    const survivors = survivingKeys(oldTable, result, shape);
    if (await oldTable.resolveAllBut(`SELECT id FROM (${survivors})`))
      return { record: await recount({ ...old, isBehind: true }, oldTable, moment), change: await oldTable.change() };

    const record = await this.create(result, shape);
    const table = new AlertTable(db, record);
    await db.run(`INSERT INTO ${table.name} SELECT * EXCLUDE (id) FROM (${survivors})`);
    forgetAlert(this.store, this.key);
    const hasChanged = await table.judge(result, moment, { isWhole: true });
    const change = hasChanged ? await table.change() : undefined;
    return { record: await recount({ ...record, isBehind: false }, table, moment), change };
  }

  private wholeRowNotice(): Notice {
    const consequence =
      this.forMs > 0
        ? 'A row whose values change is resolved and waits for @for afresh, so it may never fire.'
        : 'A row whose values change is resolved, and fires again.';
    return {
      level: 'note',
      place: this.definition.settings.places?.['@mode'],
      message: `The alert ${this.definition.name} has no GROUP BY, so its key is the whole row. ${consequence}`,
      hint: 'For one alert for each room, say, select only the room, or group by it.',
    };
  }
}

async function recount(record: AlertRecord, table: AlertTable, { time, wall }: Moment): Promise<AlertRecord> {
  const { firing, pending, pendingSince: since } = await table.counts();
  return { ...record, firing, pending, wait: since === undefined ? undefined : { since, time, wall } };
}

function hasShape(record: AlertRecord, { columns, key }: AlertShape): boolean {
  return JSON.stringify([record.columns, record.key]) === JSON.stringify([columns, key]);
}

/**
 * Whether a measured value or a time that may change is part of the key, which is seldom what the user means. An integer
 * that stands alone is taken for an id.
 */
function mayFlap({ columns, key }: AlertShape, { revises }: Build): boolean {
  const isMeasured = ({ type }: Column): boolean =>
    /^(DOUBLE|FLOAT|DECIMAL|TIMESTAMP|INTERVAL)/.test(type) || (columns.length > 1 && /INT(EGER)?$/.test(type));
  return key === undefined && revises && columns.some(isMeasured);
}
