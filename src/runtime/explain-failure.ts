import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { FreshetError, messageOf } from '../errors.js';
import { SqlError } from '../sql/text.js';
import { cureFor, damagedState, showsDamage } from '../store/causes.js';

/**
 * Puts an error of DuckDB or of the system in the user's terms. Only a condition of the machine, such as a full disk,
 * becomes an outage, which a watcher waits out. Damage and faults in Freshet would come again at each try, so they end
 * it. Any other error is given back as it is.
 */
export function explainFailure(error: unknown, stateFolder: string): unknown {
  const payload = missingPayload(error, stateFolder);
  if (payload) return damagedState(stateFolder, 'a file with output that a sink has yet to get is missing.', payload);
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof SqlError || isSystemError)) return error;

  const cause = error instanceof SqlError ? error.firstLine : error.message;
  const cure = cureFor(error);
  if (cure) {
    const message = `Cannot work on the state in ${stateFolder}: ${cause}`;
    const hint = `${cure} Nothing is lost: the batch is done again.`;
    return new FreshetError('outage', { message, hint }, { cause: error });
  }
  if (showsDamage(error)) return damagedState(stateFolder, cause);
  const problem = {
    message: `An unexpected error has stopped the work on this state: ${cause}`,
    hint: 'This is probably a fault in Freshet, so please report it. All that was committed is kept, and the next start does the batch again.',
    place: { file: stateFolder },
  };
  return new FreshetError('runtime', problem, { cause: error });
}

/** Is the same for all tries that fail for one reason. It goes by the cure, since each message may name another file. */
export function causeOf(error: FreshetError): string {
  return cureFor(error.cause) ?? error.problem.hint ?? error.message;
}

/** The file of the outbox that an error says is missing. If the whole folder is gone, its disk may only be away. */
function missingPayload(error: unknown, stateFolder: string): string | undefined {
  const message = messageOf(error);
  const outbox = join(stateFolder, 'outbox');
  if (!message.includes('ENOENT') || !message.includes(outbox) || !existsSync(outbox)) return undefined;
  return /outbox[\\/]part-[\w.-]+/.exec(message)?.[0];
}
