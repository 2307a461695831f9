import { sourceHealthRecords } from '../../catalog/source-health.js';
import { messageOf, type Notice, type Notify } from '../../errors.js';
import type { Collection, Journal } from '../../store/journal.js';
import type { SourceFolder } from './listing.js';
import { baseNameOf } from './name-filter.js';
import type { Listing } from './walk.js';

/** The name of the source's folder itself, since names are relative to it. */
export const WHOLE_FOLDER = '';
/** The health record names no more files than this. */
const MAX_NAMED = 1000;

/** A file that is rewritten again and again would fill the log, so it is warned of only so often. */
const REWRITE_WARNING_MS = 3_600_000;

/** Warns once about each file that is not read, and keeps the source's health record up to date. */
export class FolderProblems {
  /** The last warning about each name, so that it is not repeated at every scan. */
  private readonly lastWarnings = new Map<string, string>();
  /** The conflict copies and the kinds of system folder that the user has been told of, in this run or an earlier one. */
  private readonly reportedClutter: Collection<true>;
  /** By name, the reasons why entries could not be listed, and why files could not be opened. */
  private readonly unlisted = new Map<string, string>();
  private readonly unopened = new Map<string, string>();
  /** By name, when the user was last told that a file was rewritten. The oldest is first. */
  private readonly rewritesReportedAt = new Map<string, number>();
  private copyBackReportedAt = -Infinity;
  private isFolderMissing = false;
  private whyMissing: string | undefined;

  constructor(
    private readonly journal: Journal,
    private readonly sourceId: number,
    private readonly folder: Pick<SourceFolder, 'pathOf'>,
    private readonly notify: Notify,
  ) {
    this.reportedClutter = journal.collection(`clutter ${sourceId}`);
  }

  get isMissing(): boolean {
    return this.isFolderMissing;
  }

  folderIsMissing(): void {
    const message = 'The folder is not there. Nothing is withdrawn, and reading goes on when it is back.';
    this.warn(WHOLE_FOLDER, message, { kind: 'source-failed' });
    this.sourceIsMissing(undefined);
  }

  /** Records that the whole source is out of reach, until it is next listed. */
  sourceIsMissing(reason: string | undefined): void {
    this.isFolderMissing = true;
    this.whyMissing = reason;
    this.unlisted.clear();
    this.unopened.clear();
    this.saveHealth();
  }

  /** Reports what a listing could not read or has passed over. `names` are those it was limited to, if any. */
  listed(listing: Listing, names: ReadonlySet<string> | undefined): void {
    this.isFolderMissing = false;
    this.whyMissing = undefined;
    const unreadable = new Map([...listing.unreadable, ...listing.absentShares]);
    for (const name of names ?? [...this.lastWarnings.keys()]) {
      if (unreadable.has(name) || listing.special.has(name)) continue;
      const wasUnlisted = this.unlisted.delete(name);
      if (wasUnlisted || !listing.files.has(name)) this.clear(name);
    }
    for (const [name, reason] of unreadable) {
      this.unlisted.set(name, reason);
      this.warn(name, `Not read: ${reason}.`, { kind: name === WHOLE_FOLDER ? 'source-failed' : 'unread-file' });
    }
    for (const name of listing.special) this.warn(name, 'Not read: it is not a regular file.');
    this.reportClutter(listing, { isComplete: !names });
    this.saveHealth();
  }

  cannotOpen(name: string, error: unknown, hint = 'Check its permissions.'): void {
    const reason = messageOf(error);
    this.warn(name, `Cannot be read now, and will be tried again: ${reason}`, { kind: 'unread-file', hint });
    if (this.unopened.get(name) === reason || this.unopened.size >= MAX_NAMED) return;
    this.unopened.set(name, reason);
    this.saveHealth();
  }

  wasRewritten(name: string): void {
    const now = performance.now();
    for (const [other, at] of this.rewritesReportedAt) {
      if (now - at < REWRITE_WARNING_MS) break;
      this.rewritesReportedAt.delete(other);
    }
    if (this.rewritesReportedAt.has(name)) return;
    this.rewritesReportedAt.set(name, now);
    this.notify({
      level: 'warning',
      place: { file: this.folder.pathOf(name) },
      message: 'Its content was replaced, so its old rows are withdrawn.',
      hint: 'To count both, set "on_rewrite: append" for the source. This is said at most once an hour for each file.',
    });
  }

  /** The rows of a new delivery that merely has the same bytes are left out too, so the user is told. */
  wasCopiedBack(name: string): void {
    const now = performance.now();
    if (now - this.copyBackReportedAt < REWRITE_WARNING_MS) return;
    this.copyBackReportedAt = now;
    this.notify({
      level: 'warning',
      place: { file: this.folder.pathOf(name) },
      message: 'It was deleted and is back with the bytes that it had, so those are not read again.',
      hint: 'If they are new rows, copy the file to a new name. This is said at most once an hour for each source.',
    });
  }

  opened(name: string): void {
    if (this.unopened.has(name)) this.clear(name);
  }

  /** Nothing is wrong with a name any more. */
  clear(name: string): void {
    this.lastWarnings.delete(name);
    if (this.unopened.delete(name)) this.saveHealth();
  }

  warn(name: string, message: string, { kind, hint }: Pick<Notice, 'kind' | 'hint'> = {}): void {
    if (this.lastWarnings.get(name) === message) return;
    this.lastWarnings.set(name, message);
    this.notify({ level: 'warning', kind, place: { file: this.folder.pathOf(name) }, message, hint });
  }

  private reportClutter(listing: Listing, { isComplete }: { readonly isComplete: boolean }): void {
    const report = (key: string, name: string, message: string, hint: string): void => {
      if (this.reportedClutter.get(key)) return;
      this.reportedClutter.set(key, true);
      this.notify({ level: 'warning', place: { file: this.folder.pathOf(name) }, message, hint });
    };
    for (const name of listing.conflictCopies) {
      const message = "Not read: it is a sync tool's conflict copy, which repeats rows of another file.";
      report(name, name, message, 'To have it read, give it another name.');
    }
    // A NAS puts a folder of thumbnails into every folder, so each kind is reported only once.
    for (const name of listing.systemFolders) {
      const message = 'Not read: folders of this name hold deleted files, snapshots or thumbnails.';
      report(`${baseNameOf(name)}/`, name, message, 'To have a file read, move it out of there.');
    }
    if (!isComplete) return;
    for (const [key] of this.reportedClutter.entries())
      if (!key.endsWith('/') && !listing.conflictCopies.has(key)) this.reportedClutter.delete(key);
  }

  /** Writes to the journal only if something has changed. */
  private saveHealth(): void {
    const records = sourceHealthRecords(this.journal);
    const key = `${this.sourceId}`;
    const unreadable = [...new Map([...this.unlisted, ...this.unopened])]
      .slice(0, MAX_NAMED)
      .map(([name, reason]) => ({ name: name || '.', reason }));
    const health = { isMissing: this.isFolderMissing, whyMissing: this.whyMissing, unreadable };
    if (!health.isMissing && unreadable.length === 0) records.delete(key);
    else if (JSON.stringify(health) !== JSON.stringify(records.get(key))) records.set(key, health);
  }
}
