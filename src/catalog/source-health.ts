import type { Collection, Journal } from '../store/journal.js';

/** What kept a source from being read in full at its last scan. `status`, `/healthz` and `/metrics` show it. */
export interface SourceHealth {
  /** Whether the source's folder is not there or is the empty mount point of a share, or its bucket cannot be listed. */
  readonly isMissing: boolean;
  /** For a bucket that cannot be listed, a sentence that says why. */
  readonly whyMissing?: string | undefined;
  /** The files and folders that cannot be read, by their names in the source, and the shares inside it that are away. */
  readonly unreadable: readonly { readonly name: string; readonly reason: string }[];
}

/** By the id of the source. A source with nothing wrong has no record. */
export function sourceHealthRecords(journal: Journal): Collection<SourceHealth> {
  return journal.collection('source health');
}
