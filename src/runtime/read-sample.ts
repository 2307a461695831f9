import type { Project } from '../project/types.js';
import { SIZES } from '../read/limits.js';
import { Engine, type EngineOptions } from './engine.js';

const SAMPLE_BATCHES = 4;
const SAMPLE_SIZES = { ...SIZES, bulkBytes: 8 * SIZES.byRecordBytes };

/** Reads the first few megabytes of a project's sources, and lets `examine` look at the engine that has read them. */
export async function readSample<T>(
  project: Project,
  options: Pick<EngineOptions, 'notify' | 'bufferOf'>,
  examine: (engine: Engine) => Promise<T>,
): Promise<T> {
  const engine = await Engine.open(project, { ...options, live: false, sizes: SAMPLE_SIZES });
  try {
    for (let batch = 0; batch < SAMPLE_BATCHES && engine.hasWork; batch++) await engine.step();
    return await examine(engine);
  } finally {
    await engine.close();
  }
}
