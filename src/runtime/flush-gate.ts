import type { Source } from '../sources/source.js';

/** A file that looks unfinished is given a second or so. After this long, the files that wait have come or grown since. */
const WAIT_FOR_FILES_MS = 5000;

/**
 * Decides in which batch a running engine closes its open windows on request. That is the batch that ends the first
 * round to begin after the request, where a round is the reading of all that one scan has found. So all input from
 * before the request counts, and input that never pauses cannot put the flush off.
 *
 * A round does not count if a source held input back during it, such as a last line that has no newline.
 */
export class FlushGate {
  /** Requests are numbered from 1. These are the numbers of the last that has been made, and that has been granted. */
  private requested = 0;
  private granted = 0;
  /** `request` is the last one that the round can grant. */
  private round = { request: 0, startedAt: 0, hasAwaitedFiles: false };
  /** The oldest request that waits for unfinished files, and the time from which it no longer does. */
  private postponed: { readonly request: number; readonly until: number } | undefined;

  get lastRequest(): number {
    return this.requested;
  }

  /** Gives the number of the new request. The next scan must be a full one. */
  request(): number {
    return ++this.requested;
  }

  isGranted(request: number): boolean {
    return this.granted >= request;
  }

  /** Both arguments are as of the start of the scan, since a scan may miss the files that come during it. */
  beginRound(lastRequest: number, startedAt: number): void {
    this.round = { request: lastRequest, startedAt, hasAwaitedFiles: false };
  }

  /** Call it once in each step, after reading. It gives whether this step's batch closes the windows. */
  decide(sources: readonly Source[]): boolean {
    const { round } = this;
    if (this.isGranted(round.request)) return false;
    if (sources.some(hasInputOnItsWay)) {
      round.request = this.granted;
      return false;
    }
    round.hasAwaitedFiles ||= sources.some(({ backlog }) => backlog.nextScanInMs !== undefined);
    if (sources.some(({ backlog }) => backlog.hasMarkedWork)) return false;
    if (!round.hasAwaitedFiles) return this.grant(round.request);
    this.postponed ??= { request: round.request, until: performance.now() + WAIT_FOR_FILES_MS };
    return round.startedAt >= this.postponed.until && this.grant(this.postponed.request);
  }

  private grant(request: number): true {
    this.granted = request;
    this.postponed = undefined;
    return true;
  }
}

/** Whether a source has been given input that no scan can find yet: an iterator's next rows, or objects to download. */
function hasInputOnItsWay({ backlog, remote }: Source): boolean {
  return backlog.hasRowsAtHand === true || remote?.isFetching === true;
}
