import { basename, dirname } from 'node:path';
import type { Journal } from './journal.js';

type Fields = Readonly<Record<string, unknown>>;

/**
 * Rewrites the journal of one format as the next format has it. It works on the journal in memory, so a state that is
 * opened only for reading is migrated too, and is left unchanged on disk.
 */
type Migration = (journal: Journal) => void;

/** The migration at index 0 leads from format 1 to format 2, and so on. */
export const MIGRATIONS: readonly Migration[] = [migrateFormat1];

function migrateFormat1(journal: Journal): void {
  renameFormat1Fields(journal);
  queueFormat1Outbox(journal);
}

/**
 * Format 2 has other names for some fields. It also stores each query's plan, which only the planner can supply:
 * see `queries/recover-plans.ts`.
 */
function renameFormat1Fields(journal: Journal): void {
  const withGeneration = (fields: Fields): Fields => renamed(fields, { reading: 'fileGeneration' });

  rewriteAll(journal, 'source', (source) => renamed(source, { owesRetry: 'mustRetryRejects' }));
  rewriteAll(journal, 'history', (history) => withField(history, 'expired', withGeneration));
  rewriteAll(journal, 'query', (query) =>
    withField(renamed(query, { hindrance: 'failure' }), 'build', (build: Fields) =>
      withField(build, 'windows', (windows: Fields[]) => windows.map((it) => renamed(it, { site: 'windowId' }))),
    ),
  );
  rewriteAll(journal, 'time', (time) =>
    withField(renamed(time, { sites: 'windows' }), 'windows', (windows: Record<string, Fields>) =>
      Object.fromEntries(Object.entries(windows).map(([id, it]) => [id, renamed(it, { closed: 'watermark' })])),
    ),
  );
  for (const kind of journal.kinds().filter((name) => name.startsWith('file '))) {
    rewriteAll(journal, kind, (file) =>
      withField(withField(file, 'cursor', withGeneration), 'earlier', (cursors: Fields[]) =>
        cursors.map(withGeneration),
      ),
    );
  }
}

/**
 * Format 1 keeps one outbox entry for each file, under the file's path from the state folder. Format 2 keeps a queue
 * for each sink of each query (see `sinks/outbox-queues.ts`), and its entries name files within the output folder.
 */
function queueFormat1Outbox(journal: Journal): void {
  const outbox = journal.collection<Fields>('outbox');
  for (const [path, { text, part, isPart, aside, how, header, start }] of [...outbox.entries()]) {
    const fileOrFolder = isPart ? dirname(path) : path;
    const name = basename(fileOrFolder);
    const { query, sink } = isPart ? { query: name, sink: 'parquet' } : ownerOfLineFile(name);
    const renameOldTo = typeof aside === 'string' ? basename(aside) : undefined;
    outbox.delete(path);
    outbox.set(`${query.toLowerCase()}.${sink}`, {
      query,
      sink,
      target: { name, part: isPart ? basename(path) : undefined, how, header, format1: { start, renameOldTo } },
      payload: part === undefined ? { text } : { file: part },
    });
    journal.collection<Fields>('sink folder').set('out', { fromState: dirname(fileOrFolder) });
  }
}

function ownerOfLineFile(name: string): { query: string; sink: string } {
  if (name === '_rejects.ndjson') return { query: '', sink: 'rejects' };
  const [, query = '', sink = ''] = /^(.*)\.(late)\.ndjson$/.exec(name) ?? /^(.*)\.(\w+)$/.exec(name) ?? [];
  return { query, sink };
}

function rewriteAll(journal: Journal, kind: string, rewrite: (record: Fields) => Fields): void {
  const records = journal.collection<Fields>(kind);
  for (const [key, record] of [...records.entries()]) records.set(key, rewrite(record));
}

function renamed(fields: Fields, newNames: Readonly<Record<string, string>>): Fields {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [newNames[name] ?? name, value]));
}

/** Rewrites one field of a record, if the record has it. */
function withField<T>(fields: Fields, name: string, rewrite: (value: T) => unknown): Fields {
  return fields[name] === undefined ? fields : { ...fields, [name]: rewrite(fields[name] as T) };
}
