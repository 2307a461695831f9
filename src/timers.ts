/** Node runs a timer after one millisecond if its delay is longer than this, which is about 25 days. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** A delay that a timer can hold. After a longer wait the timer fires early, so its owner must check whether it is due. */
export function timerDelay(ms: number): number {
  return Math.min(ms, LONGEST_DELAY_MS);
}
