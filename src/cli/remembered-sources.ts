// What `run` and `watch` tell the user from the state's memory of where its sources were.

import { setTimeout } from 'node:timers/promises';
import { loadSourceLocations, presentPath, type SourceLocation } from '../catalog/source-locations.js';
import { UnknownRelation } from '../compiler/parse-select.js';
import { FreshetError, shortPath, usageError } from '../errors.js';
import { WITHOUT_FILES } from '../inspect/journal-entries.js';
import { type Flags, findSources, findStateFolder } from '../project/load-project.js';
import { changedFolderWarnings, describeLocation, shownInAdvance } from '../runtime/changed-folders.js';
import { sameName } from '../sql/text.js';
import { Store } from '../store/store.js';
import type { Options } from './options.js';
import { Log } from './terminal.js';

const PAUSE_SECONDS = 10;

/**
 * Gives a person at a terminal the time to stop a run that would mix two folders. It asks no question, because a script
 * that was started from a terminal must go on by itself, and standard input may be a source.
 */
export async function pauseBeforeMixing(options: Options, signal: AbortSignal): Promise<void> {
  const keepsState = options.execute === undefined || options.state !== undefined;
  if (!keepsState || options.engine === 'spark') return;
  const sources = await findSources(options);
  const check = (store: Store): ReturnType<typeof changedFolderWarnings> => changedFolderWarnings(store, sources);
  // The records of the files can be many, so they are loaded only if the paths alone give reason for a warning.
  const isInDoubt = (await readState(options, WITHOUT_FILES, check)).length > 0;
  const warnings = isInDoubt ? await readState(options, 'true', check) : [];
  if (warnings.length === 0) return;
  const log = new Log(options);
  for (const warning of warnings) {
    log.notify(warning);
    shownInAdvance.add(warning.message);
  }
  log.report('note', { message: `Nothing has been read yet. Press Ctrl-C within ${PAUSE_SECONDS} seconds to stop.` });
  await setTimeout(PAUSE_SECONDS * 1000, undefined, { signal }).catch(() => undefined);
}

/** If `error` came because the command leaves out a source of the state, an error that says so. `args` are as typed. */
export async function explainForgottenSource(error: unknown, flags: Flags, args: readonly string[]): Promise<unknown> {
  if (!(error instanceof FreshetError) || error.kind !== 'usage') return error;
  const relation = error instanceof UnknownRelation ? error.relation : undefined;
  if (relation === undefined && !error.message.startsWith('There is nothing to read')) return error;
  const given = await findSources(flags);
  const isWanted = ({ name }: SourceLocation): boolean => sameName(name, relation ?? '');
  const forgotten = await readState(flags, WITHOUT_FILES, (store) =>
    loadSourceLocations(store)
      .filter((it) => (it.isInUse || isWanted(it)) && !given.some(({ name }) => sameName(name, it.name)))
      .map((it) => ({ ...it, path: presentPath(store, it) })),
  );
  if (relation === undefined ? forgotten.length === 0 : !forgotten.some(isWanted)) return error;

  const readings = forgotten.map(({ name, path, pattern }) => `${name} from ${describeLocation(path, pattern)}`);
  const state = shortPath(await findStateFolder(flags));
  const pipe = forgotten.some(({ path }) => path === '-') ? 'pipe the rows into' : 'run';
  return usageError(
    `${error.message} The state in ${state} was reading ${readings.join(' and ')}, which this command does not name.`,
    `Name the sources at each run, unless freshet.yaml lists them. To go on, ${pipe}: ${commandWith(forgotten, args)}`,
    error.problem.place,
  );
}

function commandWith(sources: readonly SourceLocation[], args: readonly string[]): string {
  const pathOf = ({ path, pattern }: SourceLocation): string =>
    path === '-' ? path : describeLocation(path, pattern).replace(/^-/, './-');
  const dir = sources.filter(({ name }) => name === 'events').map(pathOf);
  const others = sources
    .filter(({ name }) => name !== 'events')
    .flatMap((it) => ['--source', `${it.name}=${pathOf(it)}`]);
  const afterVerb = args.findIndex((arg) => !arg.startsWith('-')) + 1;
  const words = [...args.slice(0, afterVerb), ...dir, ...others, ...args.slice(afterVerb)];
  return ['freshet', ...words.map(forShell)].join(' ');
}

/** Double quotes are taken where they are safe, since the shells of Windows know them too. */
function forShell(word: string): string {
  if (/^[\p{L}\p{N}_./:=@+,-]+$/u.test(word)) return word;
  const needsSingleQuotes = process.platform !== 'win32' && /["$`!\\]/.test(word);
  return needsSingleQuotes ? `'${word.replaceAll("'", `'\\''`)}'` : `"${word.replaceAll('"', '\\"')}"`;
}

/** Gives nothing if there is no state or it cannot be opened. The run itself reports that, where it matters. */
async function readState<T>(flags: Flags, journalEntries: string, read: (store: Store) => T[]): Promise<T[]> {
  const store = await Store.openReadOnly(await findStateFolder(flags), { journalEntries }).catch(() => undefined);
  try {
    return store ? read(store) : [];
  } finally {
    store?.close();
  }
}
