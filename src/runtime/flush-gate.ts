import type { Source } from '../sources/source.js';

/**
 * Decides in which batch a running engine closes its open windows on request. That is the batch that ends the first
 * round to begin after the request, where a round is the reading of all that one scan has found. So all input from
 * before the request counts, and input that never pauses cannot put the flush off.
 */
export class FlushGate {
  /** Requests are numbered from 1. Each of these is the number of the last one that has come so far. */
  private requested = 0;
  private scanned = 0;
  private granted = 0;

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

  /** `lastRequest` is as of the start of the scan, since a scan may miss the files of a request that comes during it. */
  beginRound(lastRequest: number): void {
    this.scanned = lastRequest;
  }

  /** Call it once in each step, after reading. It gives whether this step's batch closes the windows. */
  decide(sources: readonly Source[]): boolean {
    if (this.scanned <= this.granted) return false;
    // Input that a scan cannot find yet needs another round.
    if (sources.some(withholdsInput)) this.scanned = this.granted;
    if (this.scanned === this.granted || sources.some(({ backlog }) => backlog.hasMarkedWork)) return false;
    this.granted = this.scanned;
    return true;
  }
}

/** Whether a source has been given input that it does not offer yet, such as a last line that has no newline. */
function withholdsInput({ backlog, remote }: Source): boolean {
  return backlog.nextScanInMs !== undefined || backlog.hasRowsAtHand === true || remote?.isFetching === true;
}
