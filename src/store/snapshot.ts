// A snapshot is a state folder of its own, with what another state had committed at one instant. The database is copied
// with SQL and never as a file: the file changes under a watcher, and closing it would release the watcher's lock.

import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { copyFile, cp, link } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../errors.js';
import { identifier, literal } from './quote.js';
import { AREAS, DATABASE_FILE, type Store } from './store.js';

/** What a partial snapshot has. */
export interface Selection {
  /** An SQL condition for the entries of the journal. */
  readonly journalEntries: string;
  hasTable(name: string): boolean;
  hasPart(name: string): boolean;
}

/** What a state has besides its database and its areas: Spark's checkpoints. Anything else is temporary, or not ours. */
const OTHER_CONTENT = ['spark'];

let attachments = 0;

/**
 * Writes a snapshot into the empty folder `target`. `view` comes from `Store.openView`, and can only be closed
 * afterwards. Parts are hard links where the disk has those, and nothing is synced.
 */
export async function writeSnapshot(
  view: Store,
  target: string,
  selection: Selection | 'all',
  signal?: AbortSignal,
): Promise<void> {
  await copyDatabase(view, join(target, DATABASE_FILE), selection, signal);
  for (const area of AREAS) {
    mkdirSync(join(target, area));
    for (const name of namesIn(join(view.folder, area))) {
      signal?.throwIfAborted();
      if (selection === 'all' || selection.hasPart(name))
        await linkOrCopy(view.pathOf(area, name), join(target, area, name));
    }
  }
  if (selection !== 'all') return;
  for (const name of OTHER_CONTENT.filter((it) => existsSync(join(view.folder, it))))
    await cp(join(view.folder, name), join(target, name), { recursive: true });
}

async function copyDatabase(
  { db }: Store,
  file: string,
  selection: Selection | 'all',
  signal: AbortSignal | undefined,
): Promise<void> {
  const [name] = await db.row<[string]>('SELECT current_database()');
  const original = identifier(name);
  const copy = `freshet_snapshot_${++attachments}`;
  const copyTables = async ({ journalEntries, hasTable }: Selection): Promise<void> => {
    const tables = await db.rows<[string]>(
      'SELECT table_name FROM duckdb_tables() WHERE database_name = current_database()',
    );
    for (const [table] of tables) {
      const isJournal = table === 'freshet_journal';
      if (!isJournal && table !== 'freshet_format' && !hasTable(table)) continue;
      const rows = `FROM ${original}.main.${identifier(table)} WHERE ${isJournal ? journalEntries : 'true'}`;
      await db.run(`CREATE TABLE ${copy}.main.${identifier(table)} AS ${rows}`);
    }
  };
  await db.run(`ATTACH ${literal(file)} AS ${copy} (READ_WRITE)`);
  try {
    await db.interruptible(signal, async () => {
      if (selection === 'all') await db.run(`COPY FROM DATABASE ${original} TO ${copy}`);
      else await copyTables(selection);
    });
    await db.run('COMMIT');
  } catch (error) {
    await db.run('ROLLBACK').catch(() => undefined);
    await db.run(`DETACH DATABASE IF EXISTS ${copy}`).catch(() => undefined);
    throw error;
  }
  await db.run(`DETACH ${copy}`);
}

/**
 * A part never changes once it is committed, so a link is as good as a copy. A part that is not there any more belonged
 * to a batch that had not committed.
 */
async function linkOrCopy(from: string, to: string): Promise<void> {
  try {
    await link(from, to).catch(() => copyFile(from, to));
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || existsSync(from)) throw error;
  }
}

/** Tools that copy folders may leave out the empty ones. */
function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
