import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Place } from '../../errors.js';
import { freeName, rename, syncIfThere } from '../../store/disk.js';
import type { Collection } from '../../store/journal.js';
import type { Moment, SinkContext, SinkWriter } from '../sink.js';
import type { Bytes } from '../spool.js';
import { changeOf, currentEnds, EMPTY_FILE, endsOf, readIfContent, sizeOf } from './file-ends.js';
import { cureForFileError, foreignOutputNotice, holeNotice, rotatedNotice, zerosNotice } from './file-notices.js';
import type { FileTarget } from './file-target.js';
import { lastBatchIn } from './read-lines.js';
import { NO_CONTENT, type SinkContent, sinkContents } from './sink-records.js';
import { statIfExists } from './stat-if-exists.js';
import {
  appendLines,
  checksumOf,
  cutZeroTail,
  hasAttemptAt,
  overlapOfFile,
  replaceFile,
  withPrefix,
} from './write-file.js';

/** What the writes of a run have done, until they are synced. */
interface Unsynced {
  content: SinkContent;
  /** The highest folder that may have gained a name. */
  topFolder?: string;
  /** The file has lines of later batches, so an earlier run of the program has delivered the entries up to this batch. */
  deliveredUpTo?: number;
}

/**
 * Writes the entries of all file sinks, and keeps the record of what each file holds.
 *
 * Lines belong right after the recorded content. If the file is no longer what the record says, `check` has the record
 * corrected and committed first. So after a crash, the record always tells where to look for an entry's lines.
 */
class FileWriter {
  private readonly contents: Collection<SinkContent>;
  private readonly unsynced = new Map<string, Unsynced>();

  constructor(private readonly context: SinkContext) {
    this.contents = sinkContents(context.store.journal);
  }

  async check(target: FileTarget, payload: Bytes, moment: Moment): Promise<boolean> {
    const { name, batch, how, startOverBecause, format1 } = target;
    this.context.out.assertMounted();
    this.unsynced.delete(name);
    if (format1) await this.takeOverFormat1(target, format1);
    if (startOverBecause !== undefined && this.contents.get(name)?.startedAt !== batch) {
      await this.renameOld(name, startOverBecause);
      this.contents.set(name, { ...NO_CONTENT, startedAt: batch });
      return true;
    }
    return how === 'append' && this.checkLines(target, payload, moment);
  }

  async write(target: FileTarget, payload: Bytes): Promise<void> {
    const run = this.runOf(target.name);
    if (run.deliveredUpTo !== undefined && (target.batch ?? Infinity) <= run.deliveredUpTo) return;
    const path = this.pathOf(target);
    const created = mkdirSync(dirname(path), { recursive: true });
    const isNew = target.how === 'append' ? this.append(target, payload, run) : await this.put(target, payload, run);

    // The output folder may have been created by an attempt that crashed, so its name is synced with any first file.
    const top = this.context.out.pathOf();
    if (created !== undefined) run.topFolder = dirname(created.length < top.length ? created : top);
    else if (isNew) run.topFolder ??= dirname(top);
  }

  async sync(target: FileTarget): Promise<void> {
    const { content, topFolder } = this.runOf(target.name);
    const path = this.pathOf(target);
    if (this.context.store.durable) {
      // `replaceFile` has synced its own bytes. A pipe or a device has no size, and cannot be synced.
      if (target.how === 'append' && content.ends.size > 0) await syncIfThere(path);
      if (topFolder !== undefined || target.how !== 'append') await syncFolders(dirname(path), topFolder);
    }
    this.contents.set(target.name, content);
    this.unsynced.delete(target.name);
  }

  pathOf({ name, part = '' }: FileTarget): string {
    return this.context.out.pathOf(name, part);
  }

  private runOf(name: string): Unsynced {
    const run = this.unsynced.get(name) ?? { content: this.contents.get(name) ?? { ...NO_CONTENT, isWhole: false } };
    this.unsynced.set(name, run);
    return run;
  }

  /** Returns whether the record had to be corrected. */
  private checkLines(target: FileTarget, payload: Bytes, { isRecovery }: Moment): boolean {
    const { name, query, batch, header = '' } = target;
    const { notify } = this.context;
    const path = this.pathOf(target);
    const known = this.contents.get(name);
    const change = known && changeOf(path, known.ends);
    if (change === 'same') return false;
    if (known && change === 'longer' && hasAttemptAt(path, known.ends.size, header, payload)) return false;

    // The state may have been restored with this entry still in it, and the file rotated since the entry was written.
    const lastBatch = isRecovery ? lastBatchIn(path, header ? 'csv' : 'ndjson') : 0;
    if (batch !== undefined && lastBatch > batch && (change === 'changed' || known?.ends.size === 0)) {
      this.runOf(name).deliveredUpTo = lastBatch;
      return false;
    }
    if (cutZeroTail(path)) notify(zerosNotice(path));
    const ends = currentEnds(path);
    const hasOnlyHeader = overlapOfFile(path, withPrefix(header, NO_BYTES)) === 'equal';
    if (change === 'longer') notify(foreignOutputNotice(path, query));
    else if (change === 'changed' && !hasOnlyHeader) notify(holeNotice(path, query));
    else if (query !== undefined && !existsSync(path)) notify(rotatedNotice(path, query, batch));
    this.contents.set(name, { ends, isWhole: false, startedAt: known?.startedAt });
    return true;
  }

  /** Returns whether the file may be new. */
  private append(target: FileTarget, lines: Bytes, run: Unsynced): boolean {
    const path = this.pathOf(target);
    const before = run.content;
    const { ends, isInPlace, wasEmpty, hadZeros } = appendLines(path, before.ends, target.header ?? '', lines);
    if (hadZeros) this.context.notify(zerosNotice(path));
    if (!isInPlace && !wasEmpty) this.context.notify(foreignOutputNotice(path, target.query));
    run.content = { ...before, ends, isWhole: before.isWhole && isInPlace };
    return wasEmpty || before.ends.size === 0;
  }

  /** Writes a snapshot or a part. Returns whether it is the sink's first file. */
  private async put(target: FileTarget, payload: Bytes, run: Unsynced): Promise<boolean> {
    const before = run.content;
    const bytes = withPrefix(target.header ?? '', payload);
    let path = this.pathOf(target);
    // A part is never overwritten, unless it is this very part and a power cut has left zeros in it.
    const overlap = target.how === 'add' ? overlapOfFile(path, bytes) : undefined;
    if (overlap === 'zeros') this.context.notify(zerosNotice(path));
    if (overlap === 'other') {
      this.context.notify(foreignOutputNotice(dirname(path), target.query));
      path = nameForCopy(path, bytes);
    }
    const ends = overlap === 'equal' ? currentEnds(path) : await replaceFile(path, bytes);
    const lastPart = target.part && basename(path);
    const snapshot = target.how === 'replace' ? checksumOf(bytes) : undefined;
    const parts = target.how === 'add' && overlap !== 'other' ? partsAfterAdding(before, basename(path)) : undefined;
    run.content = { ...before, ends, snapshot, parts, lastPart, firstPart: before.firstPart ?? lastPart };
    return before.ends.size === 0;
  }

  private async renameOld(name: string, because: string): Promise<void> {
    const path = this.context.out.pathOf(name);
    if (!hasContent(path)) return;
    const newPath = freeName(path);
    await rename(path, newPath);
    await syncFolders(dirname(path), undefined);
    const message = `It starts over, since ${because}. The old one is now ${basename(newPath)}.`;
    this.context.notify({ level: 'note', place: { file: path }, message });
  }

  /** Makes the record that format 1 does not have, from what its entry says. It is safe to repeat after a crash. */
  private async takeOverFormat1(
    { name, how }: FileTarget,
    { start, renameOldTo }: NonNullable<FileTarget['format1']>,
  ): Promise<void> {
    const { out } = this.context;
    const path = out.pathOf(name);
    if (renameOldTo && existsSync(path) && !existsSync(out.pathOf(renameOldTo)))
      await rename(path, out.pathOf(renameOldTo));
    if (how !== 'append' || this.contents.get(name)) return;
    // A file that is shorter than `start` has been rotated, so an earlier attempt would have begun at its top.
    const ends = readIfContent(path, (fd, size) => endsOf(fd, size < start ? 0 : start)) ?? EMPTY_FILE;
    this.contents.set(name, { ends, isWhole: false });
  }
}

const NO_BYTES: Bytes = { length: 0, read: () => Buffer.alloc(0) };

export function fileWriter(context: SinkContext): SinkWriter<FileTarget> {
  const writer = new FileWriter(context);
  return {
    check: (target, payload, moment) => writer.check(target, payload, moment),
    write: (target, payload) => writer.write(target, payload),
    sync: (target) => writer.sync(target),
    placeOf: ({ name }): Place => ({ file: context.out.pathOf(name) }),
    cureFor: cureForFileError,
  };
}

/** Whether a file or a folder has anything in it. */
export function hasContent(path: string): boolean {
  return statIfExists(path)?.isDirectory() ? readdirSync(path).length > 0 : sizeOf(path) > 0;
}

/** Gives undefined if the earlier parts were not counted. The next start counts them. */
function partsAfterAdding({ parts, lastPart }: SinkContent, part: string): SinkContent['parts'] {
  if (lastPart === undefined) return { oldest: part, count: 1 };
  return parts && part > lastPart ? { ...parts, count: parts.count + 1 } : parts;
}

/** A name beside `path` that depends on the content, so that a second attempt comes to the same name. */
function nameForCopy(path: string, content: Bytes): string {
  return path.replace(/\.\w+$/, (extension) => `.${checksumOf(content).toString(16)}${extension}`);
}

/** Syncs a folder, and those above it up to `topFolder`. */
async function syncFolders(folder: string, topFolder: string | undefined): Promise<void> {
  await syncIfThere(folder, 'folder');
  const isBelowTop = topFolder !== undefined && folder.length > topFolder.length && dirname(folder) !== folder;
  if (isBelowTop) await syncFolders(dirname(folder), topFolder);
}
