import type { ClientRequest, IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { codeOf } from '../../errors.js';
import { Echo } from './echo.js';

/** The status decides what becomes of a request, so the text after it is not waited for any longer than this. */
const WAIT_FOR_TEXT_MS = 500;

export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** The beginning of its body. */
  readonly text: string;
}

export interface Post {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Buffer;
  readonly timeoutMs: number;
}

/** The server had closed a connection that was kept open, just as it was used again. */
class StaleConnection extends Error {}

/** Sends one request, and follows no redirect. The message of an error may name the host, so show only its code. */
export async function post(request: Post, signal: AbortSignal): Promise<Reply> {
  const { url, headers } = request;
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const attempt = (): Promise<Reply> => exchange(client.request(url, { method: 'POST', headers, signal }), request);
  return attempt().catch((error: unknown) => (error instanceof StaleConnection ? attempt() : Promise.reject(error)));
}

function exchange(request: ClientRequest, { body, timeoutMs }: Post): Promise<Reply> {
  return new Promise((resolve, reject) => {
    let hasReply = false;
    const timedOut = Object.assign(new Error('No reply came.'), { code: 'ETIMEDOUT' });
    const timer = setTimeout(() => request.destroy(timedOut), timeoutMs);
    request.on('error', (error) => {
      clearTimeout(timer);
      if (hasReply) return;
      const isStale = request.reusedSocket && codeOf(error) === 'ECONNRESET';
      reject(isStale ? Object.assign(new StaleConnection(), { code: 'ECONNRESET' }) : error);
    });
    // A server that switches protocols closes the request with neither a reply nor an error.
    request.on('close', () => {
      clearTimeout(timer);
      if (!hasReply) reject(Object.assign(new Error('The connection was closed.'), { code: 'ECONNRESET' }));
    });
    request.on('response', (response) => {
      hasReply = true;
      clearTimeout(timer);
      resolve(readReply(response));
    });
    request.end(body);
  });
}

function readReply(response: IncomingMessage): Promise<Reply> {
  return new Promise((resolve) => {
    const echo = new Echo();
    const timer = setTimeout(() => response.destroy(), WAIT_FOR_TEXT_MS);
    response.on('data', (chunk: Buffer) => {
      echo.add(chunk);
      if (echo.isFull) response.destroy();
    });
    response.on('error', () => undefined);
    response.on('close', () => {
      clearTimeout(timer);
      const { statusCode = 0, headers, complete } = response;
      resolve({ status: statusCode, headers, text: echo.text({ hasEnded: complete }) });
    });
  });
}
