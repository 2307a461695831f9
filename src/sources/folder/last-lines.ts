import { crc32 } from 'node:zlib';
import type { Cursor, LastLine } from '../../read/cursor.js';
import type { Debouncer } from './debouncer.js';
import type { FileRecord } from './identity.js';
import { QUIET_MS } from './ledger.js';
import type { OpenWriters } from './open-writers.js';

/** A file that is replaced this soon might never be quiet, so its last line is taken at once. */
const OFTEN_MS = 2 * QUIET_MS;
/** A file whose last line was replaced this many times in a row comes from a writer that does not end its lines. */
const REPLACEMENTS_FOR_TRUST = 2;

/** A last line as it was last seen. */
interface Version extends Pick<LastLine, 'origin' | 'offset'> {
  readonly length: number;
  readonly crc: number;
  readonly firstSeenAt: number;
  /** How many last lines in a row were replaced before this one, and never got their newline. */
  readonly replacements: number;
  readonly isReplacedOften: boolean;
}

export interface LastLineOptions {
  readonly live: boolean;
  readonly settleMs: number;
  /** This `run` is the last word on its files, because it keeps no state or closes all windows. */
  readonly isLastRun: boolean;
  readonly longWaits: Debouncer;
  readonly writers: OpenWriters;
  isQuiet(record: FileRecord<Cursor>): boolean;
  pathOf(name: string): string;
}

/**
 * Decides when a last line with no newline counts as a record. Many exports simply end in that way, so the line is
 * taken after a second of quiet. But a writer may have stalled inside 21.5, and an append sink cannot take back the 2.
 * So a line that looks cut, or whose file is still open for writing, waits for `settle`.
 */
export class LastLines {
  /** By the name of the file, oldest first. */
  private readonly versions = new Map<string, Version>();

  constructor(private readonly options: LastLineOptions) {}

  /** Whether to take the line now. If not, a watcher scans the file again when the answer may have changed. */
  takes(record: FileRecord<Cursor>, line: LastLine): boolean {
    return this.options.live ? this.takesUnderWatch(record, line) : this.takesUnderRun(record, line);
  }

  /** Call it when a file has gone, or its last line has got its newline. */
  forget(name: string): void {
    this.versions.delete(name);
    this.options.longWaits.forget(name, 'last line');
  }

  /** Drops the lines that were seen too long ago to say anything about their files' next versions. */
  forgetOld(): void {
    const before = performance.now() - Math.max(this.options.settleMs, OFTEN_MS);
    for (const [name, { firstSeenAt }] of this.versions) {
      if (firstSeenAt > before) break;
      this.versions.delete(name);
    }
  }

  private takesUnderWatch(record: FileRecord<Cursor>, line: LastLine): boolean {
    const { settleMs, longWaits, writers, isQuiet, pathOf } = this.options;
    const { name } = record;
    const version = this.observe(name, line);
    // The wait goes by the line and not by the file's times, since a file may be saved again and again unchanged.
    const state = `${version.origin} ${version.offset} ${version.length} ${version.crc}`;
    const hasLasted = (ms: number): boolean => longWaits.hasLasted(name, state, ms, 'last line');
    const isTrusted = version.replacements >= REPLACEMENTS_FOR_TRUST;
    if (line.looksCut && !isTrusted) return hasLasted(Math.max(settleMs, QUIET_MS));
    if (!version.isReplacedOften && !hasLasted(QUIET_MS) && !isQuiet(record)) return false;
    if (isTrusted || !writers.has(pathOf(name)) || hasLasted(settleMs)) return true;
    // Closing a file gives no event.
    longWaits.remind(name, state, QUIET_MS, 'last line');
    return false;
  }

  private takesUnderRun({ name, stamp, cursor }: FileRecord<Cursor>, line: LastLine): boolean {
    const { settleMs, isLastRun, writers, pathOf } = this.options;
    const now = Date.now();
    if (now - stamp.modified >= settleMs) return true;
    // A file from a device whose clock is ahead may not look old for years, so the time since an earlier run left the
    // line counts too. If this machine's clock has gone back since then, there is nothing left to measure by.
    const left = cursor?.leftLine;
    if (left?.size === stamp.size && (now - left.at >= settleMs || now < left.at)) return true;
    return !(line.looksCut && !isLastRun) && !writers.has(pathOf(name));
  }

  private observe(name: string, { origin, offset, text }: LastLine): Version {
    const known = this.versions.get(name);
    const isSamePlace = known?.origin === origin && known.offset === offset;
    const continuesLine = isSamePlace && crc32(text.slice(0, known.length)) === known.crc;
    if (continuesLine && text.length === known.length) return known;

    const now = performance.now();
    const hasGrown = continuesLine || (known?.origin === origin && known.offset < offset);
    const replaced = hasGrown ? undefined : known;
    const version = {
      origin,
      offset,
      length: text.length,
      crc: crc32(text),
      firstSeenAt: now,
      replacements: replaced ? replaced.replacements + 1 : 0,
      isReplacedOften: replaced !== undefined && now - replaced.firstSeenAt < OFTEN_MS,
    };
    this.versions.delete(name);
    this.versions.set(name, version);
    return version;
  }
}

/** Notes in a cursor when a `run` first left the last line of the file as it is now. */
export function withLeftLine(cursor: Cursor, { stamp, cursor: before }: FileRecord<Cursor>): Cursor {
  const earlier = before?.leftLine?.size === stamp.size ? before.leftLine : undefined;
  return { ...cursor, leftLine: earlier ?? { size: stamp.size, at: Date.now() } };
}
