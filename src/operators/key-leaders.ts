import { lateRowFiltersBefore } from '../plan/finalize-windows.js';
import type { LateRowFilter, Plan, Step } from '../plan/steps.js';
import { listSteps } from '../plan/walk-steps.js';
import { copiesIn } from '../plan/watermark-keys.js';
import type { InputProgress, KeyProgress, Reached } from './key-progress.js';

/** The windows whose results a window with keys reads. */
export interface FollowedWindows {
  /** Those whose keys arrive unchanged as its own, so that each key can follow its own progress. */
  readonly byKey: readonly KeyProgress[];
  readonly others: readonly Reached[];
  /** Whether it also reads rows that have been through no window. */
  readonly readsSource: boolean;
}

/** `inner` gives the progress of a window of the same query, and `timeOf` that of another query. */
export async function followedWindows(
  filter: LateRowFilter,
  inner: (windowId: string) => Promise<Reached & { readonly keys?: KeyProgress | undefined }>,
  timeOf: (relation: string) => InputProgress | undefined,
): Promise<FollowedWindows> {
  const own = filter.by?.keys ?? [];
  const areOwnKeys = (origin: Step, columns: readonly string[]): boolean =>
    columns.length === own.length &&
    own.every((key, index) => copiesIn(filter, origin, columns[index] ?? '').includes(key));
  const byKey: KeyProgress[] = [];
  const others: Reached[] = [];
  const before = new Set(lateRowFiltersBefore(filter));
  for (const it of before) {
    const time = await inner(it.windowId);
    if (time.keys && areOwnKeys(it, it.by?.keys ?? [])) byKey.push(time.keys);
    else others.push(time.keys?.passed ?? time);
  }
  let readsSource = false;
  for (const scan of before.size > 0 ? [] : listSteps(filter.inputs[0])) {
    if (scan.kind !== 'scan') continue;
    const time = timeOf(scan.relation);
    const columnsOf = ({ resultNames = [] }: KeyProgress): string[] =>
      resultNames.map((name) => scan.columns[scan.from.indexOf(name)]?.name ?? '');
    if (!time) readsSource = true;
    else if (time.byKey?.every((keys) => areOwnKeys(scan, columnsOf(keys)))) byKey.push(...time.byKey);
    else others.push(time);
  }
  return { byKey, others, readsSource };
}

/** The names that a filter's keys have in the query's result, if it has them all. */
export function keysInResult({ steps, columns }: Plan, filter: LateRowFilter): string[] | undefined {
  const result = steps.at(-1) ?? filter;
  const names = (filter.by?.keys ?? []).map((key) => {
    const copies = copiesIn(result, filter, key);
    return columns[result.columns.findIndex(({ name }) => copies.includes(name))]?.name;
  });
  return names.every((name) => name !== undefined) ? names : undefined;
}
