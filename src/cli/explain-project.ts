import { Catalog } from '../catalog/catalog.js';
import type { Notify } from '../errors.js';
import { answer } from '../inspect/answer.js';
import type { Project } from '../project/types.js';
import { withoutOutput } from '../project/without-output.js';
import { SIZES } from '../read/limits.js';
import { Engine } from '../runtime/engine.js';
import type { Output } from '../sinks/printer.js';

/**
 * Plans a project over its first files in a temporary state, and prints the plans. Returns undefined if the files are
 * not enough to plan any query.
 */
export async function explainProject(
  project: Project,
  query: string | undefined,
  output: Output,
  notify: Notify,
): Promise<boolean | undefined> {
  if (project.sources.some(({ stream }) => stream)) return undefined;
  const sources = project.sources.map((source) => ({ ...source, archive: undefined }));
  const trial = { ...withoutOutput(project), sources, strict: false };
  const engine = await Engine.open(trial, {
    live: false,
    notify: () => undefined,
    sizes: { ...SIZES, bulkFromBytes: Infinity },
  });
  try {
    const built = (): boolean[] => new Catalog(engine.store).visibleQueries().map(({ build }) => build !== undefined);
    do await engine.step();
    while (engine.hasWork && built().includes(false));
    if (!built().includes(true) && !engine.verdict) return undefined;
    return await answer(engine.store, { command: 'explain', query }, output, notify);
  } finally {
    await engine.close();
  }
}
