// A run may name fewer queries than its state has, as `freshet run -q queries/one.sql` does. The others would miss the
// rows that it reads. That is harmless if they can be built again from history, but under `retain` it would cost their
// totals, and under a watermark it would reopen their final windows. Such queries are therefore kept running.

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Catalog } from '../catalog/catalog.js';
import { compile, type Program } from '../compiler/compile.js';
import { describeProblem, FreshetError, type Notify, usageError } from '../errors.js';
import { readQueryFiles } from '../project/query-files.js';
import type { Project, QueryFile } from '../project/types.js';
import { fold } from '../sql/text.js';
import type { Store } from '../store/store.js';
import { loadLastQueries, saveLastQueries } from './last-queries.js';

/** Compiles a project's queries, together with those of the state that it leaves out and that must not be dropped. */
export async function compileWithLeftOut(store: Store, project: Project, notify: Notify): Promise<Program> {
  const catalog = new Catalog(store);
  const leftOut = leftOutFiles(store, catalog, project);
  const atRisk = leftOut.filter(({ name }) => catalog.cannotBeRebuilt(name));
  const compileWith = async (extra: readonly QueryFile[]): Promise<Program> => {
    const files = [...project.queries, ...extra];
    const queries = [...project.queries, ...extra.map(withoutConsole)];
    const program = await compile(store.db, { ...project, queries }, notify);
    saveLastQueries(store, { files, leftOut: extra.map(({ name }) => name), out: project.out });
    return program;
  };
  if (atRisk.length === 0) return compileWith([]);

  const names = atRisk.map(({ name }) => name).join(', ');
  const howToRemove = `To remove one for good, use "freshet reset ${atRisk[0]?.name} --yes".`;
  try {
    // All of them come along, since those at risk may read the others or call their macros.
    const program = await compileWith(leftOut);
    const message = `Queries that this run does not name are kept up to date too, since not all could be built again: ${names}.`;
    notify({ level: 'note', message, hint: howToRemove });
    return program;
  } catch (error) {
    if (!(error instanceof FreshetError) || error.kind !== 'usage') throw error;
    // If the mistake is in the run's own queries, this throws it.
    const program = await compileWith([]);
    // A program that has dropped a query together with its source or its function means to be rid of it.
    if (atRisk.every(({ path }) => path === undefined)) return program;
    throw usageError(
      `This run leaves out ${names}, which could not be built again, and cannot keep that running. ${describeProblem(error.problem)}`,
      `Give this run a state of its own, with --state and --out. ${howToRemove}`,
    );
  }
}

/** The files of the last run that this one lacks. One that has been deleted is not among them: that removes its query. */
function leftOutFiles(store: Store, catalog: Catalog, { queries }: Project): QueryFile[] {
  const named = new Set(queries.map(({ name }) => fold(name)));
  const isOneOff = ({ file }: QueryFile): boolean => file === '-e';
  const earlier = loadLastQueries(store)?.files ?? filesBeside(queries, catalog);
  return earlier.filter((it) => !named.has(fold(it.name)) && !isOneOff(it) && (!it.path || existsSync(it.path)));
}

/** Release 1 did not record its query files, so they are looked for in the folder of those that this run names. */
function filesBeside([first]: readonly QueryFile[], catalog: Catalog): QueryFile[] {
  const folder = first?.path && dirname(first.path);
  const paths = catalog.visibleQueries().map(({ name }) => folder && join(folder, `${name}.sql`));
  return paths.flatMap((path) => (path && existsSync(path) ? readQueryFiles(path) : []));
}

/** Standard output shows only the queries that the run names. */
function withoutConsole(query: QueryFile): QueryFile {
  const sinks = query.settings.sinks.filter((sink) => sink !== 'console');
  return { ...query, settings: { ...query.settings, sinks } };
}
