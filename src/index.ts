import type { Options, OptionsWithFunctions, RunOptions, Stream } from './library/types.js';

export { FreshetError } from './freshet-error.js';
export type { SqlFunction } from './library/sql-function.js';
export type { Status } from './library/status.js';
export type {
  Changes,
  FolderSource,
  Notice,
  Options,
  Progress,
  Row,
  RowSource,
  Stream,
  StreamNotice,
} from './library/types.js';

/**
 * Starts the project that a file such as freshet.yaml describes, as `freshet watch` does. The project's files are read
 * once, so later edits take effect at the next `open`.
 */
export function open(path: string, options?: RunOptions): Promise<Stream>;
/** Starts keeping queries up to date. The types of each function's arguments are inferred from its `takes`. */
export function open<const Takes extends Record<string, readonly string[]>>(
  options: OptionsWithFunctions<Takes>,
): Promise<Stream>;
// This overload is the last, because `Parameters<typeof open>` goes by the last.
/**
 * Starts keeping queries up to date. If you subscribe as soon as the promise resolves, you miss no batch.
 * The promise rejects with a `FreshetError` if an option or a query is wrong.
 */
export function open(options: Options): Promise<Stream>;
export async function open(pathOrOptions: string | Options, runOptions?: RunOptions): Promise<Stream> {
  // The engine is loaded on the first call, so that importing this package is quick.
  return (await import('./library/open-stream.js')).openStream(pathOrOptions, runOptions);
}
