import type { IncomingHttpHeaders } from 'node:http';
import { codeOf } from '../../errors.js';
import type { Reply } from './post.js';
import type { Redactor } from './redactor.js';
import type { Failure, Outcome } from './remote-sink.js';

/**
 * These statuses find fault with the content of one request. Any other, such as 401 or 404, would meet every request
 * alike, and passes once a setting or the receiver has been mended.
 */
const REFUSALS = [400, 409, 413, 422];
const GONE = 410;
const LONGEST_REST_MS = 3_600_000;

const CHECK_RECEIVER = 'Check that the receiver is running, and that "url" is right.';
const NETWORK_FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was closed before a reply came',
  EPIPE: 'the connection was closed before a reply came',
  ENOTFOUND: 'the name of the host is not known',
  EAI_AGAIN: 'the name of the host could not be looked up',
  EHOSTUNREACH: 'the host cannot be reached',
  ENETUNREACH: 'the network cannot be reached',
};

export function outcomeOfReply({ status, headers, text }: Reply, redactor: Redactor): Outcome {
  if (status >= 200 && status < 300) return { kind: 'accepted' };
  // The text of a redirect repeats the new address, which is as secret as the old one.
  const isRedirect = status >= 300 && status < 400;
  const said = isRedirect || headers['content-encoding'] ? '' : redactor.excerpt(text, 'start');
  const reason = `the receiver answered ${status}${said && ` (${said})`}`;
  if (REFUSALS.includes(status)) return { kind: 'refused', reason };
  const restMs = status === GONE ? Infinity : retryAfterMs(headers);
  return { kind: 'failed', reason, cure: cureForStatus(status), restMs };
}

function cureForStatus(status: number): string {
  if (status < 400) return 'Redirects are not followed, so set "url" to the new address.';
  if (status === 401 || status === 403) return 'Check "url", "secret" and "headers".';
  if (status === GONE)
    return 'It wants no more requests, so none is sent until the next start or edit. Set a new "url".';
  if (status === 429) return 'It is getting more requests than it allows.';
  return status < 500 ? 'Check "url" and "headers".' : 'Look at the log of the receiver.';
}

/** `Retry-After` is a number of seconds or a date. A date is measured by the server's own clock, if the reply has it. */
export function retryAfterMs({ 'retry-after': after = '', date = '' }: IncomingHttpHeaders): number | undefined {
  // The oldest of HTTP's three date formats names no zone, and means GMT.
  const parseDate = (text: string): number =>
    /^[A-Z][a-z]{2}/.test(text) ? Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) : Number.NaN;
  const ms = /^\d+$/.test(after) ? Number(after) * 1000 : parseDate(after) - (parseDate(date) || Date.now());
  return Number.isNaN(ms) ? undefined : Math.min(LONGEST_REST_MS, Math.max(0, ms));
}

/** Node's own messages name hosts and addresses, so only the code of an error is used. */
export function outcomeOfError(error: unknown, timeoutMs: number): Failure {
  const code = codeOf(error) ?? 'no code';
  if (code === 'ETIMEDOUT') {
    const cure = `${CHECK_RECEIVER} If it needs longer, raise "timeout".`;
    return { kind: 'failed', reason: `no reply came within ${timeoutMs / 1000} s`, cure };
  }
  if (/CERT|SELF_SIGNED|UNABLE_TO_/.test(code)) {
    const cure = 'If a private authority has signed it, name the file of its certificate in NODE_EXTRA_CA_CERTS.';
    return { kind: 'failed', reason: `the certificate of the receiver is not trusted (${code})`, cure };
  }
  return { kind: 'failed', reason: `${NETWORK_FAULTS[code] ?? 'the request failed'} (${code})`, cure: CHECK_RECEIVER };
}
