import { type Notify, shortPath, usageError } from '../errors.js';
import { loadProject } from '../project/load-project.js';
import type { Project } from '../project/types.js';
import { inTurn } from '../runtime/backpressure.js';
import type { CommittedBatch } from '../runtime/pipeline.js';
import { type Progress, progressOf, throughputOf } from '../runtime/progress.js';
import { Supervisor } from '../runtime/supervisor.js';
import { BacklogMeter } from './backlog-meter.js';
import { chooseFormat } from './choose-format.js';
import type { LiveScreen, LiveScreenOptions } from './live/live-screen.js';
import { nameSources } from './name-sources.js';
import { openPage } from './open-page.js';
import type { StreamOptions } from './options.js';
import { batchPrinter } from './print-batches.js';
import { Log, standardOutput } from './terminal.js';

/** `freshet watch` if `live`, and `freshet run` if not. */
export async function stream(options: StreamOptions, live: boolean, stopping: AbortController): Promise<void> {
  const reload = (): Promise<Project> => loadRunnable(options, live);
  const project = await reload();
  const format = chooseFormat(options, project);
  const log = new Log(options);
  const meter = new BacklogMeter(log);
  // A run that keeps a state or writes files finishes its work, even if nobody reads its standard output any more.
  const stopsWithReader = live || (project.state === undefined && project.out === undefined);
  const output = standardOutput(format === 'live' ? 'table' : format, () => {
    if (stopsWithReader) stopping.abort();
  });
  const announceStart = (): void => {
    if (live) log.notify({ level: 'note', message: watching(project) });
    if (options.advice && format !== 'live' && !options.quiet && !log.isJson) log.write(`\n${options.advice}\n\n`);
  };
  if (options.engine === 'spark') {
    if (options.ui !== undefined)
      throw usageError('Cannot run on Spark: --ui.', 'Spark has a page of its own: --conf spark.ui.enabled=true');
    const { runOnSpark } = await import('../spark/run.js');
    return runOnSpark(project, {
      live,
      notify: log.notify,
      output: options.quiet ? undefined : output,
      signal: stopping.signal,
      onStarted: announceStart,
    });
  }
  if (options.master ?? options.conf) throw usageError('--master and --conf are for Spark.', 'Add --engine spark.');
  const page = options.ui === undefined ? undefined : await openPage(options.ui);
  const screenOptions = { project, log, meter, stopping, pageUrl: page?.url, advice: options.advice };
  const screen = format === 'live' ? await openLiveScreen(screenOptions) : undefined;
  const notify: Notify = (notice) => {
    screen?.notice(notice);
    page?.monitor.notice(notice);
    log.notify(notice);
  };
  const supervisor = new Supervisor(project, { live, notify, reload });
  page?.monitor.follow(supervisor);
  let isFirst = true;
  let hasRead = false;
  const print = batchPrinter(output, { showsAllAtFirst: live && format === 'table' });
  const showOnConsole = async ({ engine, batch }: CommittedBatch): Promise<void> => {
    log.setStatusLine('');
    if (!options.quiet && !screen) await print({ engine, batch });
    if (page && isFirst) log.report('note', page.announcement);
    if (isFirst) announceStart();
    if (log.isJson && !batch.isEmpty) log.record('batch', inSnakeCase(await progressOf(engine, batch)));
    meter.update(throughputOf(batch));
    isFirst = false;
    hasRead ||= !batch.isEmpty;
  };
  supervisor.batches.subscribe(inTurn(showOnConsole));
  screen?.follow(supervisor);

  stopping.signal.addEventListener('abort', () => supervisor.stop());
  try {
    if (!stopping.signal.aborted) await supervisor.run();
  } finally {
    screen?.close();
    log.setStatusLine('');
    page?.close();
  }
  if (!live && !hasRead && project.state && !stopping.signal.aborted) {
    log.notify({ level: 'note', message: 'There is nothing new. "freshet show QUERY" prints a result.' });
  }
}

async function openLiveScreen(options: LiveScreenOptions): Promise<LiveScreen> {
  const { LiveScreen } = await import('./live/live-screen.js');
  return new LiveScreen(options);
}

async function loadRunnable(options: StreamOptions, live: boolean): Promise<Project> {
  const project = await loadProject(options);
  if (project.sources.length > 0) return project;
  throw usageError(
    'There is nothing to read.',
    `Name a folder, as in "freshet ${live ? 'watch' : 'run'} drop", or list sources in freshet.yaml.`,
  );
}

function watching({ sources, out }: Project): string {
  return `Watching ${nameSources(sources)}${out ? `, and writing to ${shortPath(out)}` : ''}. Ctrl-C stops.`;
}

/** A batch as the JSON log has it. */
function inSnakeCase({ queries, files, ...rest }: Progress): object {
  const renamed = (fields: object): object =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [
        name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
        value,
      ]),
    );
  const rowsOut = Object.values(queries).reduce((sum, query) => sum + query.rowsOut, 0);
  return {
    ...renamed({ ...rest, files: files.length, rowsOut }),
    queries: Object.fromEntries(Object.entries(queries).map(([name, it]) => [name, renamed(it)])),
  };
}
