import type { Batch } from '../engine/committer.js';
import type { Engine } from '../engine/engine.js';
import { batchPrinter } from '../engine/print-batches.js';
import { type Progress, progressOf, throughputOf } from '../engine/progress.js';
import { Session } from '../engine/session.js';
import { shortPath, usageError } from '../errors.js';
import { loadProject } from '../project/load-project.js';
import type { Project } from '../project/types.js';
import { BacklogMeter } from './backlog-meter.js';
import type { Options } from './options.js';
import { Log, standardOutput } from './terminal.js';

/** `freshet watch` if `live`, and `freshet run` if not. */
export async function stream(options: Options, live: boolean, stopping: AbortController): Promise<void> {
  const reload = (): Promise<Project> => loadRunnable(options, live);
  const project = await reload();
  const log = new Log(options);
  const meter = new BacklogMeter(log);
  // A run that keeps something finishes its work, even if nobody reads its output any more.
  const output = standardOutput(options.format, () => (live || !(project.state ?? project.out)) && stopping.abort());
  let [isFirst, hasRead] = [true, false];

  const attach = (engine: Engine): ((batch: Batch) => Promise<void>) => {
    const print = batchPrinter(engine, output, isFirst && live && options.format === 'table');
    return async (batch) => {
      log.setStatusLine('');
      if (!options.quiet) await print(batch);
      if (live && isFirst) log.notify({ level: 'note', message: watching(project) });
      if (log.isJson && !batch.isEmpty) log.record('batch', inSnakeCase(await progressOf(engine, batch)));
      if (!log.isJson) meter.update(throughputOf(batch));
      [isFirst, hasRead] = [false, hasRead || !batch.isEmpty];
    };
  };

  const session = new Session(project, { live, notify: log.notify, attach, reload });
  stopping.signal.addEventListener('abort', () => session.stop());
  if (!stopping.signal.aborted) await session.run().finally(() => log.setStatusLine(''));
  if (!live && !hasRead && project.state && !stopping.signal.aborted) {
    log.notify({ level: 'note', message: 'There is nothing new. "freshet show QUERY" prints a result.' });
  }
}

async function loadRunnable(options: Options, live: boolean): Promise<Project> {
  const project = await loadProject(options);
  if (project.sources.length > 0) return project;
  throw usageError(
    'There is nothing to read.',
    `Name a folder, as in "freshet ${live ? 'watch' : 'run'} drop", or list sources in freshet.yaml.`,
  );
}

function watching({ sources, out }: Project): string {
  const paths = sources.map(({ path, pattern }) => `${shortPath(path)}${pattern ? `/${pattern}` : ''}`).join(', ');
  return `Watching ${paths}${out ? `, and writing to ${shortPath(out)}` : ''}. Ctrl-C stops.`;
}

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
