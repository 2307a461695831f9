import { readdirSync } from 'node:fs';
import type { SinkContent } from './sink-records.js';
import { statIfExists } from './stat-if-exists.js';

/** Such as `part-0000000007.parquet`. */
export function partName(batch: number): string {
  return `part-${String(batch).padStart(10, '0')}.parquet`;
}

/** The names of the parts in a folder, oldest first. */
export function partsIn(folder: string): string[] {
  if (!statIfExists(folder)?.isDirectory()) return [];
  return readdirSync(folder)
    .filter((name) => /^part-\d{10}\.parquet$/.test(name))
    .sort();
}

/** What the state records of a folder's parts. */
export function countOf(parts: readonly string[]): SinkContent['parts'] {
  const [oldest] = parts;
  return oldest === undefined ? undefined : { oldest, count: parts.length };
}

export function batchOfPart(name: string): number {
  return Number(/\d+/.exec(name)?.[0]);
}
