import type { Options, Stream } from './library/types.js';

export type {
  Changes,
  FolderSource,
  Notice,
  Options,
  Progress,
  Row,
  RowSource,
  SqlFunction,
  Stream,
} from './library/types.js';

/**
 * Starts keeping queries up to date. If you subscribe as soon as the promise resolves, you miss no batch.
 * The promise rejects if an option or a query is wrong.
 */
export async function open(options: Options): Promise<Stream> {
  // The engine is loaded on the first call, so that importing this package loads nothing else.
  return (await import('./library/open-stream.js')).openStream(options);
}
