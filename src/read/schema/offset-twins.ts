import { nameKey } from './column-names.js';

const OFFSET_IN_NAME = /(?:gmt|utc) ?[+-][\d:]+/;

/** The groups of columns whose names differ only in an offset, as "Time, GMT-04:00" and "Time, GMT-05:00" do. */
export function offsetTwins<Column extends { readonly name: string }>(columns: readonly Column[]): Column[][] {
  const groups = new Map<string, Column[]>();
  for (const column of columns) {
    const key = nameKey(column.name);
    const stem = key.replace(OFFSET_IN_NAME, '');
    if (stem !== key) groups.set(stem, [...(groups.get(stem) ?? []), column]);
  }
  return [...groups.values()].filter((group) => group.length > 1);
}
