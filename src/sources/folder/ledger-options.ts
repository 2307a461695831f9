import type { Notify } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import type { Store } from '../../store/store.js';
import type { SourceFolder } from './listing.js';

export interface LedgerOptions {
  readonly source: SourceConfig;
  readonly folder: SourceFolder;
  readonly store: Store;
  /** True under a watcher, where a change that may be unfinished is given time. A single run cannot wait. */
  readonly live: boolean;
  /** This `run` is the last word on its files, because it keeps no state or closes all windows. */
  readonly isLastRun: boolean;
  readonly notify: Notify;
}
