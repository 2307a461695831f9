import { FreshetError, usageError } from '../errors.js';
import { projectFromFile, projectFromOptions } from '../project/from-options.js';
import { throwInFull } from './library-error.js';
import { NoticeFeed } from './notice-feed.js';
import { RunningStream } from './running-stream.js';
import type { Options, RunOptions, Stream } from './types.js';

/** `runOptions` count only beside a path. */
export function openStream(pathOrOptions: string | Options, runOptions: RunOptions | undefined): Promise<Stream> {
  return start(pathOrOptions, runOptions).catch(throwInFull);
}

async function start(pathOrOptions: string | Options, runOptions: RunOptions | undefined): Promise<Stream> {
  const isPath = typeof pathOrOptions === 'string';
  const { signal, onNotice, ...options } = (isPath ? runOptions : pathOrOptions) ?? {};
  if (signal !== undefined && typeof signal?.addEventListener !== 'function')
    throw usageError('"signal" is not an AbortSignal.', 'Give the "signal" of an AbortController.');
  throwIfAborted(signal);
  const project = await (isPath ? projectFromFile(pathOrOptions, options) : projectFromOptions(options));
  throwIfAborted(signal);

  const stream = new RunningStream(project, new NoticeFeed(onNotice));
  if (signal) closeOnAbort(stream, signal);
  try {
    await stream.started;
  } catch (error) {
    throwIfAborted(signal);
    throw error;
  }
  if (signal?.aborted) await stream.ended;
  throwIfAborted(signal);
  return stream;
}

function closeOnAbort(stream: RunningStream, signal: AbortSignal): void {
  // An error in closing reaches the subscribers, and whoever calls `close` again.
  const close = (): void => void stream.close().catch(() => undefined);
  const stopListening = (): void => signal.removeEventListener('abort', close);
  signal.addEventListener('abort', close, { once: true });
  stream.ended.then(stopListening, stopListening);
}

function throwIfAborted(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  throw new FreshetError(
    'runtime',
    { message: 'The stream was aborted before it had opened.' },
    { cause: signal.reason },
  );
}
