import { setTimeout } from 'node:timers/promises';
import { timerDelay } from '../../timers.js';
import type { Failure, Message, Outcome, RemoteSink } from './remote-sink.js';

/** Resolves at a moment of the monotonic clock. It throws if `signal` aborts first. */
export async function waitUntil(moment: number, signal: AbortSignal): Promise<void> {
  while (performance.now() < moment) await setTimeout(timerDelay(moment - performance.now()), undefined, { signal });
  signal.throwIfAborted();
}

/** The far end of one named sink. The queues of its queries take turns at it, and all rest when it asks for that. */
export class Receiver {
  /** By the monotonic clock. */
  restsUntil = 0;
  /** The answer by which it last asked for a rest. */
  private restReason: Failure | undefined;
  private lastInLine: Promise<unknown> = Promise.resolve();

  constructor(
    readonly name: string,
    readonly sink: RemoteSink,
  ) {}

  get whyResting(): Failure | undefined {
    return performance.now() < this.restsUntil ? this.restReason : undefined;
  }

  send(message: Message, signal: AbortSignal): Promise<Outcome> {
    const attempt = this.lastInLine.then(async () => {
      await waitUntil(this.restsUntil, signal);
      const outcome = await this.sink.send(message, signal);
      if (outcome.kind === 'failed' && outcome.restMs) {
        this.restsUntil = performance.now() + outcome.restMs;
        this.restReason = outcome;
      }
      return outcome;
    });
    this.lastInLine = attempt.catch(() => undefined);
    return attempt;
  }
}
