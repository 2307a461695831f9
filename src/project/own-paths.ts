import { join } from 'node:path';
import type { Project, QueryFile } from './types.js';

const STATE_PARTS = ['state.duckdb', 'state.duckdb.wal', 'history', 'outbox', 'scratch', 'control', '_refused.ndjson'];

/**
 * Lists the paths that must never be read as input: what the project writes, its queries, and the `others` that are set.
 * The files in its folders are named one by one as well, since a source may share a folder with them.
 */
export function ownPathsOf(
  { sources, queries, state, out }: Pick<Project, 'sources' | 'queries' | 'state' | 'out'>,
  others: readonly (string | undefined)[],
): string[] {
  const archives = sources.map(({ archive }) => (archive?.kind === 'move' ? archive.to : undefined));
  const queryFiles = queries.map(({ file }) => file).filter((file) => file.endsWith('.sql'));
  const within = (folder: string | undefined, names: readonly string[]): string[] =>
    folder === undefined ? [] : [folder, ...names.map((name) => join(folder, name))];
  return [
    ...within(state, STATE_PARTS),
    ...within(out, ['_rejects.ndjson', '_refused.ndjson', ...queries.flatMap(sinkNamesOf)]),
    ...queryFiles,
    ...archives,
    ...others,
  ].filter((path) => path !== undefined);
}

/** The files and folders that a query may write in the output folder. */
function sinkNamesOf({ name, settings }: QueryFile): string[] {
  const names = settings.sinks.flatMap((sink) => {
    if (sink === 'parquet') return [name];
    if (sink === 'csv' || sink === 'ndjson') return [`${name}.${sink}`];
    return sink === 'console' ? [] : [`${name}.${sink}.csv`, `${name}.${sink}.ndjson`];
  });
  return [...names, `${name}.late.ndjson`];
}
