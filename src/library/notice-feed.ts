import { Subject } from 'rxjs';
import { describeProblem, type Notice, type Notify, type QueryTrouble } from '../errors.js';
import type { NoticeKind } from '../notice-kind.js';
import { fitHint, LIBRARY_FLAGS } from '../project/fit-hint.js';
import type { CommittedBatch } from '../runtime/pipeline.js';
import { lateRows } from './row-objects.js';
import type { RunOptions, StreamNotice } from './types.js';

const KINDS_OF_TROUBLE: Record<QueryTrouble, NoticeKind> = {
  failed: 'query-failed',
  waiting: 'query-waiting',
  removed: 'other',
  fallback: 'other',
};

/** Passes the engine's notices to `onNotice` or to `process.emitWarning`, and to the subscribers of `notices`. */
export class NoticeFeed {
  readonly subject = new Subject<StreamNotice>();
  /** The notices from before anybody could subscribe. It is undefined once they have been emitted. */
  private early: StreamNotice[] | undefined = [];

  constructor(private readonly onNotice: RunOptions['onNotice']) {}

  readonly notify: Notify = (notice) => {
    this.callBack(notice);
    if (hasRecords(notice)) return;
    if (this.early) this.early.push(forSubscribers(notice));
    else this.subject.next(forSubscribers(notice));
  };

  /** Call it once the caller of `open` has had a turn to subscribe. */
  emitEarly(): void {
    // The list may grow meanwhile, since a subscriber that throws causes a notice.
    for (const notice of this.early ?? []) this.subject.next(notice);
    this.early = undefined;
  }

  /** Emits a batch's notices of rejects and late rows. Their messages only sum the records up, so those are added. */
  async emitWithRecords({ engine, batch }: CommittedBatch): Promise<void> {
    if (!this.subject.observed) return;
    for (const notice of batch.notices.filter(hasRecords).map(forSubscribers)) {
      if (notice.kind === 'reject') {
        const rejects = batch.rejects
          .filter(({ source }) => source === notice.source)
          .map(({ file, line, reason, raw }) => ({ file, line, reason, raw }));
        this.subject.next({ ...notice, rejects });
      } else {
        const report = batch.reports.find(({ name }) => name === notice.query);
        this.subject.next({ ...notice, rows: report ? await lateRows(engine, report, batch.number) : [] });
      }
    }
  }

  /** `onNotice` gets the fields that it got in release 1. */
  private callBack({ kind, query, source, sink, ...fields }: Notice): void {
    const notice = fitHint(isTrouble(kind) ? { ...fields, kind } : fields, LIBRARY_FLAGS);
    try {
      (this.onNotice ?? warn)(notice);
    } catch {
      warn(notice);
    }
  }
}

function warn(notice: Notice): void {
  if (notice.level === 'warning') process.emitWarning(describeProblem(notice), 'FreshetWarning');
}

function hasRecords({ kind }: Notice): boolean {
  return kind === 'reject' || kind === 'late';
}

function isTrouble(kind: Notice['kind']): kind is QueryTrouble {
  return kind !== undefined && kind in KINDS_OF_TROUBLE;
}

function forSubscribers(notice: Notice): StreamNotice {
  const { kind = 'other', level, message, hint, place, query, source, sink } = fitHint(notice, LIBRARY_FLAGS);
  const optional = Object.entries({ query, source, sink, place, hint }).filter(([, value]) => value !== undefined);
  return { kind: isTrouble(kind) ? KINDS_OF_TROUBLE[kind] : kind, level, message, ...Object.fromEntries(optional) };
}
