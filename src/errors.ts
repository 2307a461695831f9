import { relative } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { FreshetError as ExportedError } from './freshet-error.js';
import type { NoticeKind } from './notice-kind.js';

export interface Place {
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
}

/** What is wrong, where, and what to do about it. Errors and warnings both have this shape. */
export interface Problem {
  readonly message: string;
  readonly place?: Place | undefined;
  readonly hint?: string | undefined;
}

/** The names of the query, the source and the sink that a notice is about. */
export interface Subjects {
  readonly query?: string | undefined;
  readonly source?: string | undefined;
  readonly sink?: string | undefined;
}

/** The kinds of a notice about a query that is not up to date, or that is recomputed because an operator has failed. */
export type QueryTrouble = 'waiting' | 'failed' | 'removed' | 'fallback';

export interface Notice extends Problem, Subjects {
  readonly level: 'note' | 'warning';
  /** A notice that has none counts as `other`. */
  readonly kind?: NoticeKind | QueryTrouble | undefined;
}

export type Notify = (notice: Notice) => void;

/** Says of each notice what it is about, unless the notice says so itself. */
export function about(subjects: Subjects, notices: readonly Notice[]): Notice[] {
  return notices.map((notice) => ({ ...subjects, ...notice }));
}

/** Does the same for the notices that are given to the function that it returns. */
export function notifyAbout(subjects: Subjects, notify: Notify): Notify {
  return (notice) => notify({ ...subjects, ...notice });
}

export type ErrorKind = ExportedError['kind'];

/** The error that the package exports, with a field that is not part of its interface. */
export class FreshetError extends ExportedError {
  readonly problem: Problem;

  constructor(kind: ErrorKind, problem: Problem, options?: ErrorOptions) {
    super(kind, problem, options);
    this.problem = problem;
  }
}

export function usageError(message: string, hint?: string, place?: Place): FreshetError {
  return new FreshetError('usage', { message, hint, place });
}

export function runtimeError(message: string, hint?: string, place?: Place): FreshetError {
  return new FreshetError('runtime', { message, hint, place });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

export function placeAt(file: string, text: string, offset: number): Place {
  const lines = text.slice(0, offset).split('\n');
  return { file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** The candidate that `name` is most likely a misspelling of, if any is close. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const typed = name.toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.floor(typed.length / 2)) + 1;
  for (const candidate of candidates) {
    const apart = distance(typed, candidate.toLowerCase());
    if (apart < bestDistance) {
      best = candidate;
      bestDistance = apart;
    }
  }
  return best;
}

/** A hint that names the nearest candidate, or else lists them. */
export function suggest(name: string, candidates: readonly string[], what: string): string {
  const close = nearest(name, candidates);
  if (close !== undefined) return `Did you mean "${close}"?`;
  if (candidates.length === 0) return `There are no ${what}.`;
  return `The ${what} are: ${candidates.slice(0, 30).join(', ')}${candidates.length > 30 ? ', …' : '.'}`;
}

export function plural(count: number, noun: string, many = `${noun}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? noun : many}`;
}

/** A path for use in a message: relative to the working folder if that is shorter. A URL stays as it is. */
export function shortPath(path: string): string {
  if (/^\w{2,}:\/\//.test(path)) return path;
  const fromHere = relative(process.cwd(), path) || '.';
  return fromHere.length < path.length ? fromHere : path;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function describePlace({ file, line, column }: Place): string {
  return [shortPath(file), line, column].filter((part) => part !== undefined).join(':');
}

/** A problem in one line. */
export function describeProblem({ message, place, hint }: Problem): string {
  return [place && `${describePlace(place)}:`, message, hint].filter(Boolean).join(' ');
}
