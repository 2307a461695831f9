import type { Notify } from '../errors.js';
import type { Project } from '../project/types.js';
import type { Store } from '../store/store.js';
import { Formats } from './formats.js';
import { lateRowsSink } from './kinds/late-rows.js';
import { type RejectLine, type RejectsSink, rejectsPath, rejectsSink } from './kinds/rejects.js';
import { Outbox } from './outbox.js';
import { checkSinkNames, SINK_REGISTRY } from './registry.js';
import type { Report, Sink, SinkContext, SinkWriter } from './sink.js';
import { Spool } from './spool.js';

/** The names under which the outbox stores entries for the two sinks that `@sink` does not choose. */
const LATE = 'late';
const REJECTS = 'rejects';

/** All the sinks of a project. The batch loop calls `enqueue` for each query, commits, and then calls `deliver`. */
export class SinkSet {
  readonly formats: Formats;
  /** The file that gets the rejected records, or undefined if no files are written. */
  readonly rejectsFile: string | undefined;

  private readonly resultSinks: ReadonlyMap<string, Sink>;
  private readonly lateRows: Sink;
  private readonly rejects: RejectsSink;
  private readonly outbox: Outbox;

  constructor(store: Store, project: Pick<Project, 'queries' | 'out' | 'timezone' | 'escapeFormulas'>) {
    checkSinkNames(project.queries);
    this.formats = new Formats(store.db, project);
    this.rejectsFile = rejectsPath(project.out);

    const context: SinkContext = { store, formats: this.formats, spool: new Spool(store), out: project.out };
    this.resultSinks = new Map(Object.entries(SINK_REGISTRY).map(([name, create]) => [name, create(context)]));
    this.lateRows = lateRowsSink(context);
    this.rejects = rejectsSink(context);
    const writers = new Map<string, SinkWriter>([...this.resultSinks, [LATE, this.lateRows], [REJECTS, this.rejects]]);
    this.outbox = new Outbox(store.journal, context.spool, writers);
  }

  /**
   * Puts a query's change in the outbox, once for each of its sinks. Call it inside the batch's transaction.
   * Returns whether any sink starts over with the whole result.
   */
  async enqueue(report: Report, batch: number, notify: Notify): Promise<boolean> {
    const chosen: readonly string[] = report.settings.sinks;
    let anyStartsOver = false;
    for (const [name, sink] of this.resultSinks) {
      if (!chosen.includes(name)) {
        sink.skip?.(report);
        continue;
      }
      const { entry, startsOver } = await sink.prepare(report, batch, notify);
      if (entry) this.outbox.enqueue(name, report.name, entry);
      if (startsOver) anyStartsOver = true;
    }
    const late = await this.lateRows.prepare(report, batch, notify);
    if (late.entry) this.outbox.enqueue(LATE, report.name, late.entry);
    return anyStartsOver;
  }

  /** Puts rejected records in the outbox. Call it inside the batch's transaction. */
  async enqueueRejects(rejects: readonly RejectLine[]): Promise<void> {
    const entry = await this.rejects.prepare(rejects);
    // Rejects belong to no query, so they all share one queue.
    if (entry) this.outbox.enqueue(REJECTS, '', entry);
  }

  /** Writes all that has been committed. Call it after each commit, and once at the start. */
  deliver(): Promise<void> {
    return this.outbox.deliver();
  }

  /** Call it after a transaction has been rolled back. */
  discardUncommitted(): void {
    this.outbox.discardUncommitted();
  }
}
