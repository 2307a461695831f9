// A part of history whose file is missing or damaged is marked as lost, and history is read without it. The mark is
// taken off when the file is back.

import { type Notice, type Notify, plural } from '../errors.js';
import { allParts, updatePart } from './history-record.js';
import type { Journal } from './journal.js';
import type { Loss, Part } from './part.js';
import type { Depth, PartFiles } from './part-files.js';

export interface PartsContext {
  readonly journal: Journal;
  readonly parts: PartFiles;
  readonly notify: Notify;
}

export interface ReviewOptions {
  readonly depth: Depth;
  /** Whether parts that were lost before are warned of again. */
  readonly isStart: boolean;
  /** Is asked before a part that has come back is used again, and may refuse. */
  admit(source: number, loss: Loss): boolean;
}

/** Checks every part, and tells the user what has changed. Returns whether a part has newly been lost. */
export async function reviewParts(context: PartsContext, { depth, isStart, admit }: ReviewOptions): Promise<boolean> {
  const { journal, parts, notify } = context;
  const toReport: { part: Part; problem: string }[] = [];
  for (const { source, part } of allParts(journal)) {
    const problem = await parts.problemOf(part, depth);
    if (problem && !part.loss) markLost(journal, source, part, problem);
    if (problem && (isStart || !part.loss)) toReport.push({ part, problem });
    if (!problem && part.loss && admit(source, part.loss)) {
      updatePart(journal, source, part, { loss: undefined });
      notify({ level: 'note', place: { file: parts.pathOf(part) }, message: 'This part of history is back.' });
    }
  }
  const [first] = toReport;
  if (first) notify(lostPartNotice(parts.pathOf(first.part), first.problem, toReport.length - 1));
  return toReport.some(({ part }) => !part.loss);
}

export function markLost(journal: Journal, source: number, part: Part, problem: string): void {
  // The counter of file generations keeps the name that format 1 gave it.
  const loss = { problem, lastBuild: journal.counter('build'), lastGeneration: journal.counter('reading') };
  updatePart(journal, source, part, { loss });
}

export const LOST_PART_CURE =
  'Copy it back from a backup, and start Freshet again. If there is none and the sources still have all their files, "freshet reset" reads them again.';

function lostPartNotice(file: string, problem: string, others: number): Notice {
  const more = others > 0 ? `, and ${plural(others, 'other part')} cannot be used either` : '';
  return {
    level: 'warning',
    place: { file },
    message: `This part of history ${problem}${more}. The queries go on, but its rows cannot be withdrawn, and a query that is built from history lacks them.`,
    hint: LOST_PART_CURE,
  };
}
