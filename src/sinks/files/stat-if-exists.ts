import { type Stats, statSync } from 'node:fs';
import { codeOf } from '../../errors.js';

/**
 * Gives undefined for a file that is missing, and throws if a file stands where one of its folders should be. The option
 * `throwIfNoEntry` hides that second error on Node 24, and a sink that is out of reach would pass for a rotated one.
 */
export function statIfExists(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
