/**
 * Says that all rows up to `seq` had been read by the time `at` of the steady clock, in `batch` or before. Rows carry no time of reading,
 * so `retain` finds the old ones by these marks.
 */
export interface Mark {
  readonly at: number;
  readonly seq: number;
  readonly batch: number;
}

/** One mark is kept for each such share of the retention time, so rows may be dropped that much later than is due. */
const SLACK = 1 / 20;

/** Adds a mark. It replaces the last one if both fall in the same period, which keeps the list short. */
export function withMark(marks: readonly Mark[], mark: Mark, retainMs: number): readonly Mark[] {
  const last = marks.at(-1);
  if (last?.seq === mark.seq) return marks;
  const period = ({ at }: Mark): number => Math.floor(at / Math.max(1, retainMs * SLACK));
  const kept = last && period(last) === period(mark) ? marks.slice(0, -1) : marks;
  return [...kept, mark];
}

/** The latest mark that is at least `retainMs` old. The rows up to it can be dropped. */
export function lastExpired(marks: readonly Mark[], retainMs: number, now: number): Mark | undefined {
  return marks.findLast(({ at }) => at <= now - retainMs);
}
