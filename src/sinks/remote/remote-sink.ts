import type { Result } from '../result.js';
import type { Sink } from '../sink.js';
import type { Bytes } from '../spool.js';

/**
 * A sink whose receiver is another program, which may be slow or away. It prepares its entries as any sink does, but
 * they are sent in the background, beside the batches:
 *
 *     prepare ─▶ outbox ─▶ (the batch commits) ─▶ for each message: send, until it is accepted or refused ─▶ dropped
 *
 * `endOfMessage` and `send` may run while a batch's transaction is open, so they must not touch the state.
 */
export interface RemoteSink extends Pick<Sink<RemoteTarget>, 'prepare' | 'skip'> {
  /** Throws a usage error if the sink's settings name a column that the query's result lacks. */
  checkColumns?(query: string, columns: Result['columns']): void;

  /** Where the message that begins at the byte `from` of a payload ends. It must say the same after a restart. */
  endOfMessage(payload: Bytes, from: number): number;

  /**
   * Makes one attempt, which must end within a time-out, and at once if `signal` aborts. A query's messages come in
   * order and at least once, and a sink is given one at a time. No text in the outcome may hold a secret.
   */
  send(message: Message, signal: AbortSignal): Promise<Outcome>;
}

/** The state stores it with each entry. It has nothing of the sink's settings, so an edit applies to what is owed too. */
export interface RemoteTarget {
  /** Is random, so that no other entry of any state has it. */
  readonly id: string;
  readonly batch: number;
  /** The names of the columns that hold timestamps. */
  readonly times: readonly string[];
}

/** A part of an entry that is accepted or refused as a whole. */
export interface Message {
  /** Is the same whenever this message is sent again. */
  readonly id: string;
  readonly query: string;
  readonly target: RemoteTarget;
  /** Whole NDJSON lines, as the `ndjson` sink writes them. */
  readonly lines: Bytes;
}

export type Outcome = { readonly kind: 'accepted' } | Refusal | Failure;

/** The receiver will never take this message, but may take the next. */
export interface Refusal {
  readonly kind: 'refused';
  readonly reason: string;
}

/** The message is sent again later. */
export interface Failure {
  readonly kind: 'failed';
  readonly reason: string;
  readonly cure: string;
  /** How long the receiver has asked to be left alone. Infinity lasts until the next start or edit. */
  readonly restMs?: number | undefined;
}
