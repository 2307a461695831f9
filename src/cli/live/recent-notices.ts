import type { Notice } from '../../errors.js';

const KEPT = 20;
/** How long a notice stays on the screen. */
const STAYS_MS = { note: 10_000, warning: 15 * 60_000 };

export interface RecentNotice extends Notice {
  /** By the wall clock. */
  readonly at: number;
}

/** The warnings and notes that the screen shows. */
export class RecentNotices {
  /** How many warnings there have been since the start. */
  warningCount = 0;
  private notices: readonly RecentNotice[] = [];

  add(notice: Notice): void {
    if (notice.level === 'warning') this.warningCount++;
    // The screen shows a failed query for as long as it has failed, and no longer.
    if (notice.kind === 'failed') return;
    const isRepeat = ({ message, place }: Notice): boolean =>
      message === notice.message && place?.file === notice.place?.file;
    const isOutdated = ({ kind, query }: Notice): boolean =>
      notice.kind === 'query-recovered' && kind === 'waiting' && query === notice.query;
    // A note is of passing interest, so it makes way for whatever comes next.
    const earlier = this.notices.filter((it) => it.level === 'warning' && !isRepeat(it) && !isOutdated(it));
    this.notices = [{ ...notice, at: Date.now() }, ...earlier].slice(0, KEPT);
  }

  /** The newest comes first, but a note never goes before a warning. */
  get current(): RecentNotice[] {
    const current = this.notices.filter(({ level, at }) => Date.now() - at < STAYS_MS[level]);
    return current.sort((a, b) => Number(a.level === 'note') - Number(b.level === 'note'));
  }
}
