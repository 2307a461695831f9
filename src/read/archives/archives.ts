import { statSync } from 'node:fs';
import { remove } from '../../store/disk.js';
import { FileChanged, type Outcome, type Slice } from '../cursor.js';
import { outcomeOfError } from '../file/read-file.js';
import { MAX_FILES_PER_BATCH } from '../limits.js';
import type { ReadContext } from '../read-result.js';
import { unopened } from '../resume.js';
import { ArchivePass } from './archive-pass.js';
import { type UnpackedArchive, unpackArchive } from './unpack-archive.js';

/** No further archive is unpacked for a batch that already has this many bytes to read. */
const MAX_BYTES_AHEAD = 64 * 2 ** 20;

/** The files of a batch, with each archive replaced by its members. */
export interface Expansion {
  readonly slices: readonly Slice[];
  /** Turns the outcomes of `slices` into those of the files that were offered. */
  fold(outcomes: ReadonlyMap<Slice, Outcome>): Map<Slice, Outcome>;
}

/** Keeps the members of a source's zip archives in scratch files, until their archive has been read to its end. */
export class Archives {
  private readonly unpacked = new Map<string, UnpackedArchive & { readonly stamp: string }>();

  constructor(private readonly context: ReadContext) {}

  async expand(offered: readonly Slice[], isArchive: (slice: Slice) => boolean): Promise<Expansion> {
    if (offered.length > 0) this.releaseAllBut(offered);
    const slices: Slice[] = [];
    const passes = new Map<Slice, ArchivePass>();
    const unreadable = new Map<Slice, Outcome>();
    let bytes = 0;
    for (const slice of offered) {
      if (slices.length >= MAX_FILES_PER_BATCH) break;
      if (!isArchive(slice)) {
        slices.push(slice);
        continue;
      }
      if (bytes >= MAX_BYTES_AHEAD) break;
      try {
        const unpacked = await this.unpack(slice);
        const cursor = slice.cursor ?? unopened(this.context.newGeneration());
        const pass = new ArchivePass(slice, cursor, unpacked, MAX_FILES_PER_BATCH - slices.length);
        passes.set(slice, pass);
        slices.push(...pass.slices.keys());
        bytes += unpacked.members.reduce((sum, { size }) => sum + size, 0);
      } catch (error) {
        unreadable.set(slice, outcomeOfError(this.context, slice, error));
      }
    }
    const fold = (outcomes: ReadonlyMap<Slice, Outcome>): Map<Slice, Outcome> => {
      const folded = new Map<Slice, Outcome>();
      for (const slice of offered) {
        const outcome = passes.get(slice)?.fold(outcomes) ?? unreadable.get(slice) ?? outcomes.get(slice);
        if (outcome) folded.set(slice, outcome);
        if (outcome && outcome.next !== 'more') this.release(slice.path);
      }
      return folded;
    };
    return { slices, fold };
  }

  private async unpack(slice: Slice): Promise<UnpackedArchive> {
    const { ctimeMs, size } = statSync(slice.path);
    const stamp = `${slice.size} ${size} ${ctimeMs}`;
    const cached = this.unpacked.get(slice.path);
    if (cached?.stamp === stamp) return cached;
    this.release(slice.path);
    // The file is offered again once its new size has been seen.
    if (size !== slice.size) throw new FileChanged();
    const unpacked = { ...(await unpackArchive(this.context, slice)), stamp };
    this.unpacked.set(slice.path, unpacked);
    return unpacked;
  }

  /** An archive may be deleted or renamed before it has been read to its end. */
  private releaseAllBut(offered: readonly Slice[]): void {
    if (this.unpacked.size === 0) return;
    const paths = new Set(offered.map(({ path }) => path));
    for (const path of this.unpacked.keys()) if (!paths.has(path)) this.release(path);
  }

  private release(path: string): void {
    for (const member of this.unpacked.get(path)?.members ?? []) {
      this.context.contents.release(member);
      remove(member.path);
    }
    this.unpacked.delete(path);
  }
}
