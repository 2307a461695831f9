import { batchPrinter } from '../engine/print-batches.js';
import { runSession } from '../engine/session.js';
import { type Notify, shortPath, usageError } from '../errors.js';
import { loadProject } from '../project/load-project.js';
import type { Project } from '../project/types.js';
import type { Options } from './options.js';
import { standardOutput, notify as tell } from './terminal.js';

/** `freshet watch` if `live`, and `freshet run` if not. */
export async function stream(options: Options, live: boolean, stopping: AbortController): Promise<void> {
  const project = await loadProject(options);
  if (project.sources.length === 0) {
    throw usageError(
      'There is nothing to read.',
      `Name a folder, as in "freshet ${live ? 'watch' : 'run'} drop", or list sources in freshet.yaml.`,
    );
  }
  const notify: Notify = (notice) => (options.quiet && notice.level === 'note' ? undefined : tell(notice));
  // A run that keeps something finishes its work, even if nobody reads its output any more.
  const output = standardOutput(options.format, () => (live || !(project.state ?? project.out)) && stopping.abort());
  let batches = 0;
  await runSession(project, {
    live,
    notify,
    signal: stopping.signal,
    attach(engine) {
      const print = batchPrinter(engine, output, live && options.format === 'table');
      let isFirst = true;
      return async (batch) => {
        if (!options.quiet) await print(batch);
        if (live && isFirst) notify({ level: 'note', message: watching(project) });
        batches += batch.isEmpty ? 0 : 1;
        isFirst = false;
      };
    },
  });
  if (!live && batches === 0 && project.state && !stopping.signal.aborted) {
    notify({ level: 'note', message: 'There is nothing new. "freshet show QUERY" prints a result.' });
  }
}

function watching({ sources, out }: Project): string {
  const paths = sources.map(({ path, pattern }) => `${shortPath(path)}${pattern ? `/${pattern}` : ''}`).join(', ');
  return `Watching ${paths}${out ? `, and writing to ${shortPath(out)}` : ''}. Ctrl-C stops.`;
}
