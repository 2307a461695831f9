import { basename, join } from 'node:path';
import { messageOf, type Notify } from '../errors.js';
import type { Project } from '../project/types.js';
import { ifReachable, sizeOf } from '../sinks/files/file-ends.js';
import { sinkContents } from '../sinks/files/sink-records.js';
import { rejectsPath } from '../sinks/kinds/rejects.js';
import { freeName, rename } from '../store/disk.js';
import type { Store } from '../store/store.js';

/**
 * A new state reads all files again, so the rejects file and the late files of an earlier state would get their lines
 * a second time. They are renamed, as the files of the queries' results are. Call it before the sinks are checked.
 */
export async function renameOldLogs({ journal }: Store, { out, queries }: Project, notify: Notify): Promise<void> {
  if (out === undefined || journal.counter('batch') > 0) return;
  for (const file of [rejectsPath(out), ...queries.map(({ name }) => join(out, `${name}.late.ndjson`))]) {
    if (!file || sinkContents(journal).get(basename(file)) || !ifReachable(() => sizeOf(file))) continue;
    try {
      const newPath = freeName(file);
      await rename(file, newPath);
      const message = `It starts over, since it was not written from this state. The old one is now ${basename(newPath)}.`;
      notify({ level: 'note', place: { file }, message });
    } catch (error) {
      const message = `It was not written from this state and cannot be renamed, so it may get some lines twice: ${messageOf(error)}`;
      notify({ level: 'warning', place: { file }, message, hint: 'No result depends on this file.' });
    }
  }
}
