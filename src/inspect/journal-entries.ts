// SQL conditions for the entries of the journal that a command loads. The outbox and the records of files can be large.

import type { Question } from './question.js';

const WITHOUT_OUTBOX = `kind <> 'outbox'`;
export const WITHOUT_FILES = `${WITHOUT_OUTBOX} AND NOT starts_with(kind, 'file ')`;

export function journalEntriesFor({ command }: Question): string {
  return command === 'status' ? WITHOUT_OUTBOX : WITHOUT_FILES;
}
