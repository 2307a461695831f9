import type { Problem } from '../errors.js';

/** Why a query is not up to date. Its result stays as it was, and it is built again from history once it can run. */
export interface QueryFailure extends Problem {
  /** It is `waiting` for an input, has `failed` with an error, or has been `removed` from the project. */
  readonly kind: 'waiting' | 'failed' | 'removed';
  /** The input files that may be to blame. A stream is named `-`. */
  readonly files?: readonly string[] | undefined;
}

export function describeFailure(query: string, { kind, message, files = [] }: QueryFailure): string {
  if (kind !== 'failed') return `The query ${query} is waiting. ${message}`;
  const names = files.map((file) => (file === '-' ? 'the stream' : file));
  const where = names.length > 0 ? ` on a row of ${names.join(' or ')}` : '';
  return `The query ${query} has failed${where}, and the other queries go on. ${message}`;
}
