import { type FileHandle, open, stat } from 'node:fs/promises';
import { Catalog } from '../../catalog/catalog.js';
import { shortPath } from '../../errors.js';
import { RejectLog } from '../../read/rejects.js';
import type { Engine } from '../../runtime/engine.js';
import { rejectsPath } from '../../sinks/kinds/rejects.js';
import type { Database } from '../../store/database.js';
import type { RejectView } from './views.js';

const REJECTS_LISTED = 50;
export const RAW_LENGTH = 300;
const TAIL_BYTES = 1_000_000;

/** A reject as it was reported, with its reason. */
export interface ReportedReject {
  readonly source: string;
  readonly file: string;
  readonly line: number;
  readonly reason: string;
  readonly raw: string;
}

/** Adds a batch's rejects to `earlier`, and keeps as many of each source as the page lists. Both are oldest first. */
export function withLatestRejects(
  earlier: readonly ReportedReject[],
  added: readonly ReportedReject[],
): ReportedReject[] {
  const all = [...earlier, ...added];
  return [...new Set(all.map(({ source }) => source))]
    .flatMap((name) => all.filter(({ source }) => source === name).slice(-REJECTS_LISTED))
    .map(({ source, file, line, reason, raw }) => ({ source, file, line, reason, raw: startOf(raw) }));
}

/** The same characters as DuckDB's `left` gives, which counts code points. The copy keeps no long record in memory. */
function startOf(raw: string): string {
  return [...raw.slice(0, 2 * RAW_LENGTH)].slice(0, RAW_LENGTH).join('');
}

/**
 * The latest rejects of each source that still stand. The state has their text but not their reasons. Those come from
 * `recent`, which this process has seen, and from the end of the rejects file.
 */
export async function standingRejects(
  db: Database,
  { store, project }: Engine,
  recent: readonly ReportedReject[],
): Promise<RejectView[]> {
  const path = rejectsPath(project.out);
  const reported = [...(path ? await lastLinesOf(path) : []), ...recent];
  const unknown = `The record could not be read.${path ? ` The reason was written to ${shortPath(path)}.` : ''}`;
  const views: RejectView[] = [];
  for (const { name: source } of project.sources) {
    const log = new RejectLog(store, new Catalog(store).source(source)?.id ?? 0);
    const rows = await db.rows<[string, number, string]>(
      `SELECT file, line::DOUBLE, left(raw, ${RAW_LENGTH}) FROM ${log.latest(REJECTS_LISTED)}`,
    );
    for (const [file, line, raw] of rows) {
      // The text counts too, because a line may have several records, and a file may be replaced by another of its name.
      const known = reported.findLast(
        (it) => it.line === line && it.file === file && it.source === source && it.raw.startsWith(raw),
      );
      views.push({ source, place: `${file}:${line}`, reason: known?.reason ?? unknown, raw });
    }
  }
  return views;
}

/** The file belongs to the user, who may have removed it, edited it, or put a pipe or a folder in its place. */
async function lastLinesOf(path: string): Promise<ReportedReject[]> {
  let file: FileHandle | undefined;
  try {
    const stats = await stat(path);
    if (!stats.isFile()) return [];
    file = await open(path);
    const length = Math.min(stats.size, TAIL_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, stats.size - length);
    return buffer.toString('utf8', 0, bytesRead).split('\n').flatMap(parseLine);
  } catch {
    return [];
  } finally {
    await file?.close();
  }
}

function parseLine(line: string): ReportedReject[] {
  try {
    const reject = JSON.parse(line) as ReportedReject;
    return typeof reject.reason === 'string' && typeof reject.raw === 'string' ? [reject] : [];
  } catch {
    return [];
  }
}
