import { open } from 'node:fs/promises';
import { Catalog } from '../../catalog/catalog.js';
import { shortPath } from '../../errors.js';
import { RejectLog } from '../../read/rejects.js';
import type { Engine } from '../../runtime/engine.js';
import { rejectsPath } from '../../sinks/kinds/rejects.js';
import type { Database } from '../../store/database.js';
import type { RejectView } from './views.js';

export const REJECTS_LISTED = 50;
export const RAW_LENGTH = 300;
const TAIL_BYTES = 1_000_000;

/** Why the record on a line of a file was rejected. */
export interface RejectReason {
  readonly source: string;
  readonly file: string;
  readonly line: number;
  readonly reason: string;
}

/**
 * The latest rejects of each source that still stand. The state has their text but not their reasons. Those come from
 * `recent`, which this process has seen, and from the end of the rejects file.
 */
export async function standingRejects(
  db: Database,
  { store, project }: Engine,
  recent: readonly RejectReason[],
): Promise<RejectView[]> {
  const path = rejectsPath(project.out);
  const reasons = [...(path ? await lastLinesOf(path) : []), ...recent];
  const unknown = `The record could not be read.${path ? ` The reason was written to ${shortPath(path)}.` : ''}`;
  const views: RejectView[] = [];
  for (const { name: source } of project.sources) {
    const log = new RejectLog(store, new Catalog(store).source(source)?.id ?? 0);
    const rows = await db.rows<[string, number, string]>(
      `SELECT file, line::DOUBLE, left(raw, ${RAW_LENGTH}) FROM ${log.latest(REJECTS_LISTED)}`,
    );
    for (const [file, line, raw] of rows) {
      const known = reasons.findLast((it) => it.line === line && it.file === file && it.source === source);
      views.push({ source, place: `${file}:${line}`, reason: known?.reason ?? unknown, raw });
    }
  }
  return views;
}

/** The file belongs to the user, who may have removed or edited it. */
async function lastLinesOf(path: string): Promise<RejectReason[]> {
  const file = await open(path).catch(() => undefined);
  if (!file) return [];
  try {
    const { size } = await file.stat();
    const length = Math.min(size, TAIL_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, size - length);
    return buffer.toString('utf8', 0, bytesRead).split('\n').flatMap(parseLine);
  } finally {
    await file.close();
  }
}

function parseLine(line: string): RejectReason[] {
  try {
    return [{ ...(JSON.parse(line) as RejectReason) }];
  } catch {
    return [];
  }
}
