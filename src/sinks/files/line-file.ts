import { syncIfThere } from '../../store/disk.js';
import type { Store } from '../../store/store.js';
import type { OutboxEntry, SinkWriter } from '../sink.js';
import type { Payload } from '../spool.js';
import { absolutePath, explainFileFailure, type FileTarget, fileTarget } from './file-target.js';
import { appendLines, renameOnce, replaceFile, sizeOf, syncName } from './write-file.js';

export interface LineFileTarget extends FileTarget {
  readonly how: 'append' | 'replace';
  /** Is written first if the file is empty. */
  readonly header?: string | undefined;
  /** The size of the file when the entry was prepared. After a crash, it tells where to look for the entry's lines. */
  readonly start: number;
}

/** An outbox entry that puts lines in a file, or undefined if it would change nothing. The paths given are absolute. */
export function lineFileEntry(
  store: Store,
  { path, renameOldTo, how, header }: Omit<LineFileTarget, 'start'>,
  payload: Payload,
): OutboxEntry<LineFileTarget> | undefined {
  const start = renameOldTo ? 0 : sizeOf(path);
  const hasNoLines = 'text' in payload && payload.text === '';
  // Even with no lines, a new file is created, so that a reader finds it and its header.
  if (hasNoLines && how === 'append' && start > 0) return undefined;
  return { target: { ...fileTarget(store, path, renameOldTo), how, header, start }, payload };
}

/** Writes the entries of the NDJSON, CSV, late and rejects files. */
export function lineFileWriter(store: Store): SinkWriter<LineFileTarget> {
  return {
    async write(target, payload): Promise<void> {
      const { renameOldTo, how, header = '', start } = target;
      const path = absolutePath(store, target.path);
      if (renameOldTo) renameOnce(path, absolutePath(store, renameOldTo));
      if (how === 'append') appendLines(path, start, header, payload);
      else await replaceFile(path, header, payload);
    },

    async sync(target): Promise<void> {
      if (!store.durable) return;
      const path = absolutePath(store, target.path);
      // `replaceFile` has synced its own bytes. A pipe or a device has no size, and cannot be synced.
      if (target.how === 'append' && sizeOf(path) > 0) await syncIfThere(path);
      const isNewFile = target.how === 'replace' || target.start === 0;
      if (isNewFile) await syncName(path);
    },

    explainFailure: (target) => explainFileFailure(store, target),
  };
}
