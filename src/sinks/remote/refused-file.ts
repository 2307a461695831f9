import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { sync } from '../../store/disk.js';
import { readRange } from '../../store/fingerprint.js';
import { readIfContent } from '../files/file-ends.js';
import { changesJson, endOfChunk } from './change-lines.js';
import type { Message } from './remote-sink.js';

export const REFUSED_FILE = '_refused.ndjson';

/**
 * Appends a message that will never be delivered to the file at `path`, and syncs it. It has the changes and not the
 * request, because a `body` may hold a secret. A large message takes several lines.
 */
export async function writeRefused(path: string, sink: string, message: Message, reason: string): Promise<void> {
  const { id, query, target, lines } = message;
  const about = JSON.stringify({ time: new Date().toISOString(), sink, id, reason, query, batch: target.batch });
  mkdirSync(dirname(path), { recursive: true });
  const hasTornLine = readIfContent(path, (fd, size) => readRange(fd, size - 1, size).toString() !== '\n');
  if (hasTornLine) appendFileSync(path, '\n');
  let from = 0;
  while (from < lines.length) {
    const to = endOfChunk(lines, from);
    appendFileSync(path, `${about.slice(0, -1)},"changes":${changesJson(lines.read(from, to))}}\n`);
    from = to;
    await setImmediate();
  }
  await Promise.all([sync(path), sync(dirname(path), 'folder')]);
}
