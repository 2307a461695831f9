import { isDeepStrictEqual } from 'node:util';
import type { Notice, Problem } from '../../errors.js';
import { faultsOf, healthOf } from '../../inspect/health.js';
import type { Project } from '../../project/types.js';
import { inTurn } from '../../runtime/backpressure.js';
import type { Engine } from '../../runtime/engine.js';
import type { CommittedBatch } from '../../runtime/pipeline.js';
import type { Supervisor } from '../../runtime/supervisor.js';
import { clockIn } from '../../sinks/readable.js';
import type { BacklogMeter } from '../backlog-meter.js';
import { nameSources } from '../name-sources.js';
import { hasColor, type Log, sharesTerminal, withFittingHint } from '../terminal.js';
import { drawScreen, type ScreenState } from './draw-screen.js';
import { FullScreen } from './full-screen.js';
import { jobPlace } from './job-control.js';
import { RecentNotices } from './recent-notices.js';
import { ShownQueries } from './shown-queries.js';

const SHORTEST_FRAME_MS = 100;
/** Faults come and go without a batch, and the shell sends no signal when it brings a running job to the foreground. */
const CHECK_EVERY_MS = 1000;
/** New rows are waited for this long, so that they appear together with the number of their batch. */
const WAIT_FOR_ROWS_MS = 300;
/** An engine that stays closed for longer than this is not merely taking over an edit. */
const OUTAGE_AFTER_MS = 3000;
/** If the keys cannot be read, the terminal echoes them into the screen. It is then drawn afresh this often. */
const REPAIR_EVERY_MS = 5000;

export interface LiveScreenOptions {
  readonly project: Project;
  readonly log: Log;
  readonly meter: BacklogMeter;
  readonly stopping: AbortController;
  readonly pageUrl: string | undefined;
  readonly advice: string | undefined;
}

/** `--format live`: one screen that follows a watcher, and is drawn again in place when something on it has changed. */
export class LiveScreen {
  private readonly screen: FullScreen;
  private readonly queries = new ShownQueries();
  private readonly notices = new RecentNotices();
  private readonly startedAt = Date.now();
  private project: Project;
  private clock: (ms: number) => string;
  private supervisor: Supervisor | undefined;
  private engine: Engine | undefined;
  private engineClosedAt = Infinity;
  /** `at` is by the wall clock, and is undefined if the batch is from before the start. */
  private lastBatch: { readonly number: number; readonly at: number | undefined } | undefined;
  private drawn: ScreenState | undefined;
  private drawnAt = 0;
  private isWaitingForRows = false;
  private next: { readonly at: number; readonly timer: NodeJS.Timeout } | undefined;

  constructor(private readonly options: LiveScreenOptions) {
    const { project, log, stopping } = options;
    this.project = project;
    this.clock = clockIn(project.timezone);
    const onStale = (): void => {
      this.drawn = undefined;
      this.updateIn(0);
    };
    this.screen = new FullScreen({ onStale, onQuit: () => stopping.abort() });
    this.queries.fitHeight(this.screen.size.rows);
    if (sharesTerminal()) log.divert((text) => this.screen.writeError(text));
    // The terminal is given back at the first Ctrl-C, because a second one kills the process with no chance to do so.
    stopping.signal.addEventListener('abort', () => this.screen.stop());
    if (jobPlace() === 'background') {
      const message = 'This job is in the background, so the live screen is not shown.';
      log.notify({ level: 'note', message, hint: '"fg" shows it. With --format table, results are printed anyway.' });
    }
    // The screen opens at the first batch, so that a mistake in a query does not make it flash up. This is for a slow one.
    this.updateIn(CHECK_EVERY_MS);
  }

  follow(supervisor: Supervisor): void {
    this.supervisor = supervisor;
    supervisor.batches.subscribe(inTurn((committed) => this.noteBatch(committed)));
    supervisor.closingEngines.subscribe(
      inTurn(() => {
        this.engine = undefined;
        this.engineClosedAt = performance.now();
        return this.queries.disconnect();
      }),
    );
  }

  notice(notice: Notice): void {
    this.notices.add({ ...notice, ...withFittingHint(notice) });
    if (this.lastBatch) this.updateIn(SHORTEST_FRAME_MS);
  }

  /** Gives the terminal back, and prints the messages that came while the screen was shown. */
  close(): void {
    this.screen.close();
  }

  private async noteBatch(committed: CommittedBatch): Promise<void> {
    const { engine, batch } = committed;
    await this.queries.noteBatch(committed);
    if (engine.project.timezone !== this.project.timezone) this.clock = clockIn(engine.project.timezone);
    this.engine = engine;
    this.project = engine.project;
    this.lastBatch = { number: batch.number, at: batch.isEmpty ? this.lastBatch?.at : Date.now() };
    this.updateIn(0);
  }

  /** Asks for an update, unless one is coming sooner. */
  private updateIn(ms: number): void {
    const now = performance.now();
    const at = Math.max(now + ms, this.drawnAt + SHORTEST_FRAME_MS);
    if (this.next && this.next.at <= at) return;
    clearTimeout(this.next?.timer);
    this.next = { at, timer: setTimeout(() => this.update(), at - now).unref() };
  }

  private update(): void {
    const { screen, queries } = this;
    const isVisible = screen.prepare();
    clearTimeout(this.next?.timer);
    this.next = undefined;
    this.updateIn(CHECK_EVERY_MS);
    if (!isVisible) return;
    queries.fitHeight(screen.size.rows);
    const now = performance.now();
    if (queries.dueAt <= now) {
      void queries.read().then(() => this.updateIn(0));
      // Batches may follow each other without a pause, and must not put off the next frame for ever.
      if (!this.isWaitingForRows) {
        this.isWaitingForRows = true;
        this.updateIn(WAIT_FOR_ROWS_MS);
        return;
      }
    }
    this.isWaitingForRows = false;
    this.updateIn(queries.dueAt - now);
    if (!screen.readsKeys && now - this.drawnAt > REPAIR_EVERY_MS) screen.invalidate();
    const state = this.state();
    if (isDeepStrictEqual(state, this.drawn)) return;
    this.drawn = state;
    this.drawnAt = now;
    screen.draw(drawScreen(state, { ...screen.size, color: hasColor(process.stdout) }));
  }

  private state(): ScreenState {
    const { project, queries, notices, options } = this;
    return {
      sources: nameSources(project.sources),
      timezone: project.timezone,
      lastBatch: this.describeLastBatch(),
      backlog: options.meter.bar,
      queries: queries.viewsAfter(this.lastBatch?.number ?? 0),
      leftOut: queries.leftOut,
      problems: [...this.faults(), ...queries.failures.map(withFittingHint)],
      notices: notices.current.map((notice) => ({ ...notice, time: this.timeOf(notice.at) })),
      warningCount: notices.warningCount,
      pageUrl: options.pageUrl,
      advice: options.advice,
      readsKeys: this.screen.readsKeys,
    };
  }

  private describeLastBatch(): string {
    if (!this.lastBatch) return 'starting…';
    const { number, at } = this.lastBatch;
    return at === undefined ? `no batch since ${this.timeOf(this.startedAt)}` : `batch ${number} at ${this.timeOf(at)}`;
  }

  private faults(): Problem[] {
    if (!this.engine) {
      const isOutage = performance.now() - this.engineClosedAt > OUTAGE_AFTER_MS;
      return isOutage ? [{ message: 'No batch has run since the last fault or edit, so these rows may be old.' }] : [];
    }
    const activity = { sources: this.project.sources.map(({ name }) => name), batch: this.supervisor?.runningBatch };
    return faultsOf(healthOf(this.engine.store, activity)).map((message) => ({ message }));
  }

  /** The time of day, with the date unless that is today. */
  private timeOf(ms: number): string {
    const text = this.clock(ms);
    const [today = ''] = this.clock(Date.now()).split(' ');
    return text.replace(`${today} `, '');
  }
}
