// JSON lines for Freshet's own messages and logs. Data never goes through here, because JSON.parse rounds long integers.

import { createRequire } from 'node:module';
import type { Readable } from 'node:stream';
import type * as Ndjson from 'ndjson';

/** Loads the package on first use, since most commands never need it. Unlike import(), require() does not wait. */
function ndjson(): typeof Ndjson {
  return createRequire(import.meta.url)('ndjson') as typeof Ndjson;
}

/**
 * Returns a value as one line of JSON. The caller writes the line itself: a piped stream could hold it back, so that it
 * would come out after a later write, or be lost at exit.
 */
export function toJsonLine(value: object): string {
  const serializer = ndjson().stringify();
  serializer.end(value);
  // On Windows the package ends a line with CRLF, but our formats are the same on every system.
  return (serializer.read() as string).replace(/\r\n$/, '\n');
}

/** Yields the value on each line of `input`. Throws if a line is not JSON, or if `input` fails. */
export function parseJsonLines<T>(input: Readable): AsyncIterable<T> {
  const parser = ndjson().parse();
  input.on('error', (error) => parser.emit('error', error));
  // The parser takes a line that says `null` for the end of its output, and its iterator would then wait forever.
  parser.on('end', () => {
    if (!input.readableEnded) parser.emit('error', new Error('Expected a JSON object, but the line is null.'));
  });
  // The iterator reports errors. This listener keeps one that comes after the caller has left from ending the process.
  parser.on('error', () => undefined);
  return input.pipe(parser);
}
