import { crc32 } from 'node:zlib';
import type { Cursor, LastLine } from '../../read/cursor.js';
import { measureRest, type RestTime } from '../../store/rest-time.js';
import type { Debouncer } from './debouncer.js';
import { type FileRecord, unrotated } from './identity.js';
import { QUIET_MS } from './ledger.js';
import type { OpenWriters } from './open-writers.js';

/** A file that is replaced this soon might never be quiet, so its last line is taken at once. */
const OFTEN_MS = 2 * QUIET_MS;
/** A file whose last line was replaced this many times in a row comes from a writer that does not end its lines. */
export const REPLACEMENTS_FOR_TRUST = 2;
/** A watcher tells the user of a line that has waited for this long. */
const LONG_WAIT_MS = 3 * QUIET_MS;
/** How many files are remembered as having been named to the user. */
const MAX_REPORTED = 1000;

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
  rotationsOf(name: string): FileRecord<Cursor>[];
  /** How many last lines of a file in a row earlier runs have seen replaced. */
  replacedLinesOf(record: FileRecord<Cursor>): number;
  reportLongWait(name: string): void;
}

/**
 * Decides when a last line with no newline counts as a record. Many exports simply end in that way, so the line is
 * taken after a second of quiet. But a writer may have stalled inside 21.5, and an append sink cannot take back the 2.
 * So a line that looks cut, or whose file is still open for writing, waits for `settle`.
 */
export class LastLines {
  /** By the name of the file, oldest first. */
  private readonly versions = new Map<string, Version>();
  /** The names of the files whose long wait has been reported, oldest first. */
  private readonly reported = new Set<string>();

  constructor(private readonly options: LastLineOptions) {}

  /** Whether to take the line now. If not, a watcher scans the file again when the answer may have changed. */
  takes(record: FileRecord<Cursor>, line: LastLine): boolean {
    const lacksUsualNewline = !line.followsWholeLine && this.endedLinesBeforeRotation(record);
    const judged = { ...line, looksCut: line.looksCut || lacksUsualNewline };
    return this.options.live ? this.takesUnderWatch(record, judged) : this.takesUnderRun(record, judged);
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

  /** A log has the same writer as the files that it was rotated to. */
  private endedLinesBeforeRotation({ name }: FileRecord<Cursor>): boolean {
    if (unrotated(name) !== name) return false;
    return this.options.rotationsOf(name).some(({ cursor }) => cursor?.endsLines && !cursor.tail && !cursor.leftLine);
  }

  private takesUnderWatch(record: FileRecord<Cursor>, line: LastLine): boolean {
    const { settleMs, longWaits, writers, isQuiet, pathOf } = this.options;
    const { name } = record;
    const version = this.observe(name, line);
    // The wait goes by the line and not by the file's times, since a file may be saved again and again unchanged.
    const state = `${version.origin} ${version.offset} ${version.length} ${version.crc}`;
    const hasLasted = (ms: number): boolean => longWaits.hasLasted(name, state, ms, 'last line');
    const isTrusted = version.replacements >= REPLACEMENTS_FOR_TRUST;
    if (line.looksCut && !isTrusted) {
      if (hasLasted(Math.max(settleMs, QUIET_MS))) return true;
      this.reportIfLong(version, name, state);
      return false;
    }
    if (!version.isReplacedOften && !hasLasted(QUIET_MS) && !isQuiet(record)) return false;
    if (isTrusted || !writers.has(pathOf(name)) || hasLasted(settleMs)) return true;
    // Closing a file gives no event.
    longWaits.remind(name, state, QUIET_MS, 'last line');
    this.reportIfLong(version, name, state);
    return false;
  }

  private reportIfLong({ firstSeenAt }: Version, name: string, state: string): void {
    if (this.reported.has(name)) return;
    const msLeft = firstSeenAt + LONG_WAIT_MS - performance.now();
    if (msLeft > 0) {
      this.options.longWaits.remind(name, state, msLeft, 'last line');
      return;
    }
    this.options.reportLongWait(name);
    const [oldest] = this.reported.add(name);
    if (oldest !== undefined && this.reported.size > MAX_REPORTED) this.reported.delete(oldest);
  }

  private takesUnderRun(record: FileRecord<Cursor>, line: LastLine): boolean {
    const { settleMs, isLastRun, writers, pathOf, replacedLinesOf } = this.options;
    const { name, stamp, cursor } = record;
    if (restOfLine(record, line).ms >= settleMs || replacedLinesOf(record) >= REPLACEMENTS_FOR_TRUST) return true;
    if (writers.has(pathOf(name))) return false;
    if (!line.looksCut || isLastRun) return true;
    // A file's time may come from a clock that is behind, so it does not count for a file that runs have seen growing.
    const isGrowing = cursor?.endsLines || (cursor?.leftLine && cursor.leftLine.size !== stamp.size);
    // A `settle` this short says that the user does not want lines to be kept for a later run.
    const isShortSettle = settleMs <= QUIET_MS;
    return (isShortSettle || !isGrowing) && Date.now() - stamp.modified >= settleMs;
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

/** For how long runs have seen a file end in this line. */
export function restOfLine({ cursor }: FileRecord<Cursor>, { offset, text }: LastLine): RestTime {
  return measureRest(cursor?.leftLine?.rest, `${offset} ${text.length} ${crc32(text)}`);
}
