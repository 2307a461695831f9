/** The first and the last of a run of consecutive numbers. */
export type Run = readonly [first: number, last: number];

/**
 * A Parquet file in the history folder, with `count` rows of one batch, whose `_seq` counts up from `firstSeq`.
 * Release 1 stored only the first four fields. The others are added at the first start that can read the file.
 */
export interface Part {
  readonly name: string;
  readonly firstSeq: number;
  readonly count: number;
  readonly batch: number;
  /** The file as it was written. Parquet has no checksums of its own, so a damaged part could give wrong values. */
  readonly file?: { readonly bytes: number; readonly modifiedMs: number; readonly crc: number };
  /** The file generations that may have rows in it. */
  readonly generations?: readonly Run[];
  /** The small file generations whose rows are also in the segment's `spare` table, and how many rows those are. */
  readonly spared?: { readonly generations: readonly number[]; readonly count: number } | undefined;
  /** How many of its rows are withdrawn, apart from the spared ones. */
  readonly withdrawn?: number;
  /** Set while the file cannot be used. */
  readonly loss?: Loss | undefined;
}

export interface Loss {
  /** Completes a sentence about the file, as "is missing" does. */
  readonly problem: string;
  /** The last query build from before the loss. Later ones do not have the part's rows. */
  readonly lastBuild: number;
  /** The last file generation from before the loss. Later ones have no rows in the part. */
  readonly lastGeneration: number;
}

/** Takes back all rows of a file generation, or the one row with this `_seq`. */
export type Withdrawal = { readonly fileGeneration: number } | { readonly seq: number };

/** The file generations that may have rows in a part. */
export function generationsIn({ generations, loss }: Part): readonly Run[] {
  return generations ?? [[0, loss?.lastGeneration ?? Number.MAX_SAFE_INTEGER]];
}

/** Whether a withdrawal may take back rows that only this part has. */
export function isNeededFor(part: Part, withdrawal: Withdrawal): boolean {
  if ('seq' in withdrawal) return withdrawal.seq >= part.firstSeq && withdrawal.seq < part.firstSeq + part.count;
  const { fileGeneration } = withdrawal;
  const isInPart = generationsIn(part).some(([first, last]) => first <= fileGeneration && fileGeneration <= last);
  return isInPart && !part.spared?.generations.includes(fileGeneration);
}

/** How many rows that still count are in this part and nowhere else. */
export function ownRows({ count, spared, withdrawn = 0 }: Part): number {
  return count - (spared?.count ?? 0) - withdrawn;
}
