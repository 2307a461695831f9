/** When rows were read: all up to `seq` had been by `at`, in `batch` or before. */
export interface Mark {
  readonly at: number;
  readonly seq: number;
  readonly batch: number;
}

/** Rows may outstay their retention by this share of it. */
const SLACK = 1 / 20;

export function withMark(marks: readonly Mark[], mark: Mark, retainMs: number): readonly Mark[] {
  const last = marks.at(-1);
  if (last?.seq === mark.seq) return marks;
  const period = ({ at }: Mark): number => Math.floor(at / Math.max(1, retainMs * SLACK));
  return [...(last && period(last) === period(mark) ? marks.slice(0, -1) : marks), mark];
}

export function lastExpired(marks: readonly Mark[], retainMs: number): Mark | undefined {
  const now = Date.now();
  return marks.findLast(({ at }) => at <= now - retainMs);
}
