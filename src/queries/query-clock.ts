import { lastRunTimes, type Timers } from '../catalog/timers.js';
import type { Definition } from '../compiler/definition.js';
import { placeOfName } from '../compiler/sql-problems.js';
import type { Notice } from '../errors.js';
import type { Plan, Step } from '../plan/steps.js';
import type { Functions } from '../sql/functions.js';
import { fold, SqlError } from '../sql/text.js';
import type { Collection, Journal } from '../store/journal.js';
import type { BatchAttempt } from './batch-attempt.js';

/** Decides when a query has to run although none of its inputs has changed: for a temporal filter, or for `@refresh`. */
export class QueryClock {
  private readonly lastRuns: Collection<number>;
  private readonly key: string;
  /** Whether the query has been through a batch since the start: in the attempt at hand, and in one that committed. */
  private hasStarted = { now: false, committed: false };
  /** When a query with `@refresh` is next tried if it has failed, as it does while a file that it reads is missing. */
  retryAt = Infinity;

  constructor(
    private readonly definition: Definition,
    private readonly functions: Functions,
    private readonly timers: Timers,
    journal: Journal,
  ) {
    this.lastRuns = lastRunTimes(journal);
    this.key = fold(definition.name);
  }

  /** Whether one of its timers has come. If the wall clock has gone back, they are all too late, and count as due. */
  isDue(now: number): boolean {
    const { nextAt } = this.timers;
    return nextAt <= now || (nextAt < Infinity && this.hasGoneBack(now));
  }

  /** Whether a plan has to run in a batch that brings it no input. */
  mustRun(plan: Plan, now: number): boolean {
    // `verify` needs the instant of the result, which a build by an earlier release does not have.
    const lacksInstant = plan.steps.some(dependsOnClock) && this.lastRuns.get(this.key) === undefined;
    const lacksTimer = plan.steps.some(isTemporalFilter) && this.timers.get('clock') === undefined;
    return lacksInstant || lacksTimer || this.isDue(now) || this.refreshes(now);
  }

  /** `@refresh` is also due at each start, so a `run` from cron never just misses it. */
  refreshes(now: number): boolean {
    if (this.definition.settings.refreshMs === undefined) return false;
    return !this.hasStarted.committed || this.hasGoneBack(now) || (this.timers.get('refresh') ?? now) <= now;
  }

  /** Call it before each try of the query. It is not undone by a rollback, since a failed try is rolled back. */
  noteTry(now: number): void {
    this.retryAt = now + (this.definition.settings.refreshMs ?? Infinity);
  }

  /** Call it in each batch that reaches a query. `run` is undefined if its plan did not have to run. */
  record(plan: Plan, attempt: BatchAttempt, run?: { readonly wakeAt: number | undefined }): void {
    const { now, notices } = attempt;
    const { refreshMs } = this.definition.settings;
    if (refreshMs === undefined || !plan.steps.some(({ kind }) => kind === 'recompute'))
      this.timers.set('refresh', undefined);
    else if (this.refreshes(now)) this.timers.set('refresh', now + refreshMs);
    if (run) {
      this.timers.set('clock', run.wakeAt);
      if (plan.steps.some(dependsOnClock) || this.timers.nextAt < Infinity) this.lastRuns.set(this.key, now);
      else if (this.lastRuns.get(this.key) !== undefined) this.lastRuns.delete(this.key);
    }
    if (!this.hasStarted.now && refreshMs === undefined) notices.push(...this.refreshNotice(plan));
    this.hasStarted.now = true;
  }

  commit(): void {
    this.hasStarted.committed = this.hasStarted.now;
  }

  rollBack(): void {
    this.hasStarted.now = this.hasStarted.committed;
  }

  private hasGoneBack(now: number): boolean {
    return now < (this.lastRuns.get(this.key) ?? now);
  }

  private refreshNotice({ steps }: Plan): Notice[] {
    const { definition, functions } = this;
    const columns = steps.flatMap((step) => (step.kind === 'scan' ? step.from : []));
    const standsStill = steps.some(
      (step) => step.kind === 'recompute' && step.volatile && functions.isClockIn(step.sql, columns),
    );
    if (!standsStill) return [];
    const message = steps.some(isTemporalFilter)
      ? `The rows of ${definition.name} enter and leave with the clock, but its other uses of the clock are not kept up to date in between.`
      : `The query ${definition.name} reads the clock in a way that is worked out again only when input comes.`;
    const hint = 'To have it run again as time passes, add a line like: -- @refresh 1 minute';
    return [{ level: 'note', message, hint, place: placeOfName(definition) }];
  }
}

/**
 * DuckDB reports a missing file as it does a failing disk, which stops all queries. A file that `@refresh` reads again
 * and again may well be gone for a moment, and that should cost only its own query.
 */
export function blamingQueryForMissingFile(error: unknown): unknown {
  if (!(error instanceof SqlError) || !error.message.startsWith('No files found')) return error;
  return new SqlError({ exception_type: 'Invalid Input', exception_message: error.message });
}

export function isTemporalFilter({ kind }: Step): boolean {
  return kind === 'temporal-filter';
}

function dependsOnClock(step: Step): boolean {
  return isTemporalFilter(step) || (step.kind === 'recompute' && step.volatile);
}
