import { describeProblem, FreshetError, messageOf } from '../errors.js';
import { fitHint, LIBRARY_FLAGS } from '../project/fit-hint.js';

/** Makes any error a FreshetError, whose hint speaks of the library's options and not of the command's flags. */
export function libraryError(error: unknown): FreshetError {
  if (!(error instanceof FreshetError))
    return new FreshetError('runtime', { message: messageOf(error) }, { cause: error });
  const problem = fitHint(error.problem, LIBRARY_FLAGS);
  return Object.assign(error, { problem, hint: problem.hint });
}

export function throwLibraryError(error: unknown): never {
  throw libraryError(error);
}

/** For errors in what the user wrote. Most callers print only the message, so the place and the hint are put into it. */
export function throwInFull(thrown: unknown): never {
  const error = libraryError(thrown);
  error.message = describeProblem(error.problem);
  throw error;
}
