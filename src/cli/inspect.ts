import { statSync } from 'node:fs';
import { ask } from '../inspect/ask.js';
import type { Question } from '../inspect/question.js';
import { workFolderParents } from '../inspect/reach-state.js';
import { findStateFolder, loadProject } from '../project/load-project.js';
import { cleanUpOnSignal } from './clean-up-on-signal.js';
import type { Options } from './options.js';
import { Log, standardOutput } from './terminal.js';

const { notify } = new Log();

export async function inspect(question: Question, options: Options): Promise<void> {
  const state = await findStateFolder(options);
  cleanUpOnSignal(workFolderParents(state));
  const succeeded = await ask(state, question, standardOutput(options.format), notify);
  if (!succeeded) process.exitCode = 1;
}

/**
 * Explains the project's queries as they are now. If the project has no sources or no data, explains the queries that
 * the state last ran.
 */
export async function explain(first: string | undefined, second: string | undefined, options: Options): Promise<void> {
  const isFolder =
    first !== undefined && second === undefined && statSync(first, { throwIfNoEntry: false })?.isDirectory();
  const query = isFolder ? undefined : first;
  const dir = isFolder ? first : second;
  const project = await loadProject({ ...options, dir });
  if (options.engine === 'spark' && project.sources.length > 0) {
    return (await import('../spark/run.js')).explainOnSpark(project, query, standardOutput(options.format), notify);
  }
  const { explainProject } = await import('./explain-project.js');
  const succeeded =
    project.sources.length > 0
      ? await explainProject(project, query, standardOutput(options.format), notify)
      : undefined;
  if (succeeded === undefined) await inspect({ command: 'explain', query }, options);
}
