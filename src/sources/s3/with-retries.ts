import { setTimeout } from 'node:timers/promises';
import { isPassing, isTimeout } from './s3-errors.js';

const MAX_FAILURES = 6;
/** A time-out has taken long already, so it counts as this many failures. */
const FAILURES_PER_TIMEOUT = 3;
const FIRST_WAIT_MS = 100;

/**
 * Repeats a request that was throttled, or whose connection broke or stalled. The waits double, and add up to about
 * two seconds. `progress` gives a number that grows as the work advances. An attempt that raises it starts the count
 * afresh, so a large download survives any number of breaks.
 */
export async function withRetries<T>(
  attempt: () => Promise<T>,
  signal: AbortSignal,
  progress: () => number = () => 0,
): Promise<T> {
  let failures = 0;
  let furthest = 0;
  while (true) {
    try {
      return await untilAborted(attempt(), signal);
    } catch (error) {
      if (progress() > furthest) failures = 0;
      furthest = Math.max(furthest, progress());
      failures += isTimeout(error) ? FAILURES_PER_TIMEOUT : 1;
      if (signal.aborted || !isPassing(error) || failures >= MAX_FAILURES) throw error;
    }
    // The random part keeps the downloads that were throttled together from coming back together.
    await setTimeout(FIRST_WAIT_MS * 2 ** (failures - 1) * (0.5 + Math.random() / 2), undefined, { signal });
  }
}

/** The client does not heed the signal while it looks for keys, which can take long. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
