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
 * Starts keeping queries up to date. A subscription made right after it resolves misses nothing.
 * It rejects if an option or a query is wrong.
 */
export async function open(options: Options): Promise<Stream> {
  // Loaded only now, so that importing this package does nothing.
  return (await import('./library/open-stream.js')).openStream(options);
}
