import { createReadStream, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { codeOf } from '../errors.js';
import type { Part } from './part.js';

/**
 * How far a part is checked:
 * - `quick` trusts a file whose size and time of modification are as recorded.
 * - `once` compares its checksum, unless this process has already done so and the file has not changed since.
 * - `again` compares its checksum in any case.
 */
export type Depth = 'quick' | 'once' | 'again';

/** A part that a transaction was about to rely on cannot be used. The transaction must be done again without it. */
export class PartUnusable extends Error {}

const PARQUET_END = 'PAR1';
/** The errors that concern one file. Others, such as too many open files, say nothing about a part. */
const UNREADABLE_CODES = ['EIO', 'EACCES', 'EPERM', 'EISDIR', 'EBADMSG', 'EUCLEAN'];

/** Checks that the files in the history folder still hold what was written to them. */
export class PartFiles {
  /** The outcome of the last full check of each part, and how its file looked then. */
  private readonly checked = new Map<string, { readonly stamp: string; readonly problem: string | undefined }>();

  constructor(private readonly folder: string) {}

  pathOf(part: Pick<Part, 'name'>): string {
    return join(this.folder, part.name);
  }

  /** Describes a file that is known to be sound. */
  async describe(part: Pick<Part, 'name'>): Promise<NonNullable<Part['file']>> {
    const { size, mtimeMs } = statSync(this.pathOf(part));
    const crc = await checksumOf(this.pathOf(part));
    this.remember(part, undefined);
    return { bytes: size, modifiedMs: mtimeMs, crc };
  }

  /** Notes what a full check has found. It holds until the file changes. */
  remember(part: Pick<Part, 'name'>, problem: string | undefined): void {
    const { size, mtimeMs, ctimeMs } = statSync(this.pathOf(part));
    this.checked.set(part.name, { stamp: `${size} ${mtimeMs} ${ctimeMs}`, problem });
  }

  forgetAllBut(names: ReadonlySet<string>): void {
    for (const name of this.checked.keys()) if (!names.has(name)) this.checked.delete(name);
  }

  /** What is wrong with a part's file, such as "is missing", or undefined if nothing is. */
  async problemOf(part: Part, depth: Depth): Promise<string | undefined> {
    try {
      const { size, mtimeMs, ctimeMs } = statSync(this.pathOf(part));
      if (part.file && size < part.file.bytes) return 'is cut short';
      const known = this.checked.get(part.name);
      if (known?.stamp === `${size} ${mtimeMs} ${ctimeMs}` && (depth !== 'again' || known.problem))
        return known.problem;
      const looksUntouched = !known && !part.loss && size === part.file?.bytes && mtimeMs === part.file.modifiedMs;
      if (depth === 'quick' && looksUntouched) return undefined;
      const problem = (await this.isIntact(part, size)) ? undefined : 'is damaged';
      this.remember(part, problem);
      return problem;
    } catch (error) {
      const code = codeOf(error) ?? '';
      if (code === 'ENOENT') return 'is missing';
      if (UNREADABLE_CODES.includes(code)) return `cannot be read (${code})`;
      throw error;
    }
  }

  /** Throws PartUnusable unless all these parts are sound. Call it before their rows go into a result or a table. */
  async verify(parts: readonly Part[]): Promise<void> {
    for (const part of parts) if (await this.problemOf(part, 'once')) throw new PartUnusable(part.name);
  }

  /** A part of release 1 has no checksum yet, so only its last bytes can be checked. */
  private async isIntact(part: Part, size: number): Promise<boolean> {
    if (part.file) return (await checksumOf(this.pathOf(part))) === part.file.crc;
    const handle = await open(this.pathOf(part));
    try {
      const { length } = PARQUET_END;
      const { buffer } = await handle.read(Buffer.alloc(length), 0, length, Math.max(0, size - length));
      return buffer.toString() === PARQUET_END;
    } finally {
      await handle.close();
    }
  }
}

async function checksumOf(path: string): Promise<number> {
  let crc = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) crc = crc32(chunk as Buffer, crc);
  return crc;
}
