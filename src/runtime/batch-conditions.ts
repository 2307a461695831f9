import type { BatchConditions } from '../queries/batch-attempt.js';
import type { Ingestor } from '../sources/ingestor.js';

/** Where a batch stands in the life of its engine. */
export interface Situation {
  readonly live: boolean;
  readonly isFirstStep: boolean;
  /** The project has just been edited, and there is an earlier version to go back to. */
  readonly isEdit: boolean;
  /** `--flush` was given. */
  readonly flush: boolean;
  readonly now: number;
  readonly steadyNow: number;
}

/** The conditions of a batch whose share of the sources has just been read. `AlertGate` then decides about alerts. */
export function conditionsOf(ingestors: readonly Ingestor[], situation: Situation): BatchConditions {
  const { live, isFirstStep, isEdit, flush, now, steadyNow } = situation;
  const isAllRead = !ingestors.some(({ hasWork, source }) => hasWork || source.remote?.isFetching);
  const expectsMore = ingestors.some(({ source }) => source.backlog.isOpen);
  const read = howMuchIsRead(ingestors, isAllRead);

  // A column that a query misses may be in a file that has not been read yet, or that has not come yet.
  const refuses: BatchConditions['refuses'] = (reason, hasEarlierVersion) => {
    if (ingestors.some(({ mayHaveOutdatedColumns }) => mayHaveOutdatedColumns)) return false;
    const isSurelyWrong = reason === 'invalid' || (reason === 'misspelt' && isAllRead);
    if (!live) return isSurelyWrong || (isAllRead && !expectsMore);
    // A watcher refuses a query only as it starts. If an edit broke it, the version from before the edit runs on.
    return isFirstStep && (isSurelyWrong || (isEdit && hasEarlierVersion));
  };
  const flushes = flush && read === 'all' && !expectsMore;
  return { read, flushes, isLive: live, now, steadyNow, judgesAlerts: false, refuses };
}

function howMuchIsRead(ingestors: readonly Ingestor[], isAllRead: boolean): BatchConditions['read'] {
  const backlogs = ingestors.map(({ source }) => source.backlog);
  if (backlogs.some(({ hasMarkedWork, awaitsRotation }) => hasMarkedWork || awaitsRotation)) return 'part';
  return isAllRead && !backlogs.some(({ awaitsLastLine }) => awaitsLastLine) ? 'all' : 'backlog';
}
