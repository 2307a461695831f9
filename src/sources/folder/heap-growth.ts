import { setFlagsFromString } from 'node:v8';

const MANY_FILES = 50_000;

let isLimited = false;

/**
 * V8 lets its heap grow to four times the live data before it collects garbage. Each file's record takes about 800 bytes,
 * so for a very large folder that would be most of a small machine's memory. This has it collect sooner.
 */
export function limitHeapGrowth(fileCount: number): void {
  if (isLimited || fileCount < MANY_FILES) return;
  isLimited = true;
  setFlagsFromString('--heap-growing-percent=15');
}
