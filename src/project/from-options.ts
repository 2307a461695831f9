import { resolve } from 'node:path';
import { usageError } from '../errors.js';
import { parseConfig } from './config-file.js';
import { checkFunctions, loadFunctions } from './functions.js';
import { namedQuery, readQueryFiles } from './query-files.js';
import { ownPathsOf, sourcesFromConfig } from './sources.js';
import type { Project, RowStream } from './types.js';

/** The library's options, before they are checked. */
export interface GivenOptions {
  readonly sources?: Readonly<Record<string, unknown>>;
  readonly queries?: unknown;
  readonly functions?: unknown;
}

function rowsIn(source: unknown): RowStream['rows'] | undefined {
  const rows = typeof source === 'object' && source !== null && 'rows' in source ? source.rows : undefined;
  if (rows === undefined) return undefined;
  if (
    typeof rows === 'object' &&
    rows !== null &&
    ('subscribe' in rows || Symbol.asyncIterator in rows || Symbol.iterator in rows)
  )
    return rows as RowStream['rows'];
  throw usageError('"rows" must be an Observable, an async iterable or an array.', 'Give "path" for a folder.');
}

/** They are the project file's, but for rows, queries and functions, which may be given in place. Paths are relative to the working folder. */
export async function projectFromOptions({
  sources: given = {},
  queries,
  functions,
  ...rest
}: GivenOptions): Promise<Project> {
  const streams = new Map(Object.entries(given).map(([name, source]) => [name, rowsIn(source)]));
  const withPath = (source: object): object => ({
    ...Object.fromEntries(Object.entries(source).filter(([key]) => key !== 'rows')),
    path: '-',
  });
  const file = parseConfig({
    ...rest,
    sources: Object.fromEntries(
      Object.entries(given).map(([name, source]) => [name, streams.get(name) ? withPath(source as object) : source]),
    ),
  });
  const { config } = file;
  const [state, out] = [config.state, config.out].map((path) => path && resolve(path));
  const sources = sourcesFromConfig(file, process.cwd()).map((source) => {
    const rows = streams.get(source.name);
    return { ...source, ...(rows && { stream: { rows, isBytes: false } }), ...(!state && { archive: undefined }) };
  });
  const texts = typeof queries === 'object' && queries !== null ? Object.entries(queries) : [];
  if (
    sources.length === 0 ||
    (typeof queries !== 'string' && (texts.length === 0 || texts.some(([, sql]) => typeof sql !== 'string')))
  ) {
    throw usageError(
      '"sources" and "queries" are both needed.',
      `For example: open({ sources: { events: 'drop' }, queries: { all: 'FROM events' } })`,
    );
  }
  return {
    sources,
    queries:
      typeof queries === 'string'
        ? readQueryFiles(resolve(queries))
        : texts.map(([name, sql]) => namedQuery(name, sql as string)),
    functions:
      typeof functions === 'string'
        ? await loadFunctions(resolve(functions))
        : functions
          ? checkFunctions(functions)
          : undefined,
    state,
    out,
    ownPaths: ownPathsOf(sources, [state, out, typeof queries === 'string' ? resolve(queries) : undefined]),
    timezone: config.timezone ?? 'UTC',
    escapeFormulas: config.escape_formulas ?? true,
    spark: { conf: [] },
    strict: false,
    flush: false,
    definedBy: [],
    maxFilesPerBatch: undefined,
    triggerMs: undefined,
    memoryLimitBytes: undefined,
  };
}
