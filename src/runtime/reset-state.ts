import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Catalog, type SourceRecord } from '../catalog/catalog.js';
import { FreshetError, plural, usageError } from '../errors.js';
import { isS3Url } from '../project/sources.js';
import { withFoldersAbove } from '../sources/folder/name-filter.js';
import { remove } from '../store/disk.js';
import { History } from '../store/history.js';
import { REPAIRS } from '../store/open-database.js';
import { FILE_GENERATION } from '../store/segments.js';
import { StateInUse, Store } from '../store/store.js';
import { lossByLateRows } from './reset-query.js';

/** What Freshet puts into a state folder. The user may keep other things there, which are left alone. */
const OWN_FOLDERS = ['history', 'outbox', 'scratch', 'control', 'spark', REPAIRS];
const DATABASE_FILES = /^state\.duckdb/;

/** Why a reset needs --yes, and how to keep a copy of the state first. */
interface Loss {
  readonly reason: string;
  readonly wayToCopy: string;
}

/**
 * Empties a state folder, also a damaged one. Without `isConfirmed`, it refuses if anything would be gone for good.
 * Gives false if the folder held no state.
 */
export async function resetState(folder: string, { isConfirmed }: { readonly isConfirmed: boolean }): Promise<boolean> {
  if (!existsSync(folder)) throw usageError(`There is no state in ${folder}.`, 'Name the state folder with --state.');
  const names = readdirSync(folder);
  const hasParts =
    names.includes('history') && readdirSync(join(folder, 'history')).some((name) => name.startsWith('part-'));
  if (!hasParts && !names.some((name) => DATABASE_FILES.test(name))) return false;
  const loss = await lossByReset(folder);
  if (loss && !isConfirmed) {
    const hint = `To go ahead all the same, add --yes. ${loss.wayToCopy}`;
    throw usageError(`Nothing was reset, because ${loss.reason}`, hint);
  }
  // The database goes last. If this is interrupted, what is left is still known as a state, and can be reset again.
  const own = [
    ...names.filter((name) => OWN_FOLDERS.includes(name)),
    ...names
      .filter((name) => DATABASE_FILES.test(name))
      .sort()
      .reverse(),
  ];
  for (const name of own) remove(join(folder, name), { recursive: true });
  return true;
}

/** Throws if a watcher has the state open. */
async function lossByReset(folder: string): Promise<Loss | undefined> {
  let store: Store | undefined;
  try {
    store = await Store.openReadOnly(folder);
    const reason = await lossOfState(store);
    return reason === undefined ? undefined : { reason, wayToCopy: '"freshet backup DIR" keeps a copy first.' };
  } catch (error) {
    if (error instanceof StateInUse) throw error;
    const cause = error instanceof FreshetError ? ` ${error.message}` : '';
    return {
      reason: `the state cannot be read, so there is no telling what would be gone for good.${cause}`,
      wayToCopy: `To keep what is left of it, first copy the folder ${folder} as you would any other.`,
    };
  } finally {
    store?.close();
  }
}

async function lossOfState(store: Store): Promise<string | undefined> {
  const catalog = new Catalog(store);
  for (const source of catalog.sources.values()) {
    const loss = await lossOfSource(store, source);
    if (loss) return loss;
  }
  const hasPendingOutput = ['outbox', 'outbox overflow'].some(
    (kind) => !store.journal.collection(kind).values().next().done,
  );
  if (hasPendingOutput) return 'the state holds output that may not have reached its sinks.';
  return catalog
    .visibleQueries()
    .map((record) => lossByLateRows(store, catalog, record))
    .find(Boolean);
}

/** A source can be read again only if every file that gave it rows is still there, with those rows in it. */
async function lossOfSource(store: Store, { id, name, path, elsewhere }: SourceRecord): Promise<string | undefined> {
  const history = new History(store, id);
  if (elsewhere) return `only Spark knows whether all files of ${name} are still there.`;
  if (history.expired)
    return `the results have rows of ${name} in them that history no longer has, and whose files may be gone.`;
  const files = await store.db.rows<[file: string, generations: number, rows: number]>(
    `SELECT _file, count(DISTINCT ${FILE_GENERATION})::DOUBLE, count(*)::DOUBLE FROM ${history.current([])} GROUP BY 1 ORDER BY 1`,
  );
  let exists: (file: string) => boolean;
  try {
    exists = isS3Url(path) && files.length > 0 ? await existenceInBucket(path) : existenceOnDisk(path);
  } catch (error) {
    if (!(error instanceof FreshetError)) throw error;
    return `there is no telling whether the objects of ${name} are still there. ${error.message}`;
  }
  const gone = files.filter(([file, generations]) => generations > 1 || !exists(file));
  const [[first] = []] = gone;
  if (first === undefined) return undefined;
  const rows = gone.reduce((sum, [, , count]) => sum + count, 0);
  const where = first === '-' ? 'a stream' : `files that have been deleted, archived or overwritten, such as ${first}`;
  return `${name} has up to ${plural(rows, 'row')} from ${where}. They would be gone for good.`;
}

function existenceOnDisk(path: string): (file: string) => boolean {
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  return (file) => file !== '-' && (isFolder ? isInFolder(path, file) : existsSync(path));
}

async function existenceInBucket(url: string): Promise<(file: string) => boolean> {
  const { listNames } = await import('../sources/s3/list-names.js');
  const names = await listNames(url);
  return (file) => withFoldersAbove(file).some((name) => names.has(name));
}

/** A member of an archive, such as `export.zip/a.csv`, is there if the archive is. */
function isInFolder(folder: string, file: string): boolean {
  for (let name = file; name !== dirname(name); name = dirname(name)) {
    const path = join(folder, name);
    if (existsSync(path)) return statSync(path).isFile();
  }
  return false;
}
