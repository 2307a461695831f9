import { FreshetError } from '../errors.js';
import { SqlError } from '../sql/text.js';

/** Turns an error of DuckDB or of the system into an outage in the user's terms. Any other error is given back as it is. */
export function explainFailure(error: unknown, stateFolder: string): unknown {
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof SqlError || isSystemError)) return error;
  const cause = error instanceof SqlError ? error.firstLine : error.message;
  const cure = /Out of Memory|could not allocate|failed to (pin|allocate)/i.test(cause)
    ? 'Raise --memory-limit.'
    : 'Check the free space and the permissions there.';
  const problem = {
    message: `Cannot work on the state in ${stateFolder}: ${cause}`,
    hint: `${cure} Nothing is lost: the batch is done again.`,
  };
  return new FreshetError('outage', problem, { cause: error });
}
