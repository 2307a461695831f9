import { readdirSync, statSync } from 'node:fs';
import { basename, extname, join, resolve } from 'node:path';
import { shortPath, usageError } from '../errors.js';
import { parseQuerySettings } from './query-settings.js';
import { readText } from './read-text.js';
import type { QueryFile } from './types.js';

const HOW_TO_GIVE = 'Put one SELECT in each .sql file there, name another folder with -q, or pass -e "SELECT …".';

/** Makes a query from SQL that was given as text. Messages show `file` where they would show a path. */
export function namedQuery(name: string, text: string, file = name): QueryFile {
  // The name becomes a file name, so it cannot hold a slash or start with a dot.
  if (!/^[^./\\][^/\\]*$/.test(name))
    throw usageError(`"${name}" cannot name a query.`, 'It also names its sink files.');
  return { name, file, text, settings: parseQuerySettings(file, text) };
}

/** Reads one `.sql` file, or those directly in a folder. */
export function readQueryFiles(path: string): QueryFile[] {
  const shown = shortPath(path);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw usageError(`There are no queries: ${shown} does not exist.`, HOW_TO_GIVE);
  if (!stats.isDirectory()) return [readQueryFile(shown)];

  const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => !entry.name.startsWith('.'));
  const names = entries.filter((entry) => !entry.isDirectory() && /\.sql$/i.test(entry.name)).map(({ name }) => name);
  if (names.length === 0) {
    const folder = entries.find((entry) => entry.isDirectory());
    const hint = folder ? `Folders inside it are not searched. Try -q ${join(shown, folder.name)}` : HOW_TO_GIVE;
    throw usageError(`There are no .sql files in ${shown}.`, hint);
  }
  return names.sort().map((name) => readQueryFile(join(shown, name)));
}

function readQueryFile(file: string): QueryFile {
  const text = readText(file, 'query file');
  return {
    name: basename(file, extname(file)),
    file,
    path: resolve(file),
    text,
    settings: parseQuerySettings(file, text),
  };
}
