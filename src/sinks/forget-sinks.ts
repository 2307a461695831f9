import type { Store } from '../store/store.js';
import { sinkRecords } from './files/sink-records.js';
import { mirrorRecords } from './postgres/mirror-records.js';

/**
 * Makes a query's sinks start over with the whole result at the next batch. Their old files are renamed then.
 * It only writes to the journal, so it takes effect with the next commit.
 */
export function forgetSinks({ journal }: Store, query: string): void {
  const records = sinkRecords(journal);
  for (const [key, record] of [...records.entries()]) {
    const owner = key.slice(0, key.lastIndexOf('.'));
    if (owner === query.toLowerCase()) records.set(key, { ...record, startOverBecause: 'the query has been reset' });
  }
  const mirrors = mirrorRecords(journal);
  for (const [queue, mirror] of [...mirrors.entries()])
    if (mirror.query.toLowerCase() === query.toLowerCase()) mirrors.delete(queue);
}
