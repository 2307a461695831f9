import { type Notice, plural } from '../errors.js';
import { type Doubt, isDoubt } from '../read/guess.js';
import type { ReadResult } from '../read/read-result.js';

/**
 * Turns a batch's guesses into notes, and its doubts into warnings. `before` lists what the user has been told about
 * the source, which is not said again. `reported` is that list after this batch.
 */
export function guessNotices(
  guesses: ReadResult['guesses'],
  before: readonly string[],
  pathOf: (file: string) => string,
): { notices: Notice[]; reported: string[] } {
  const notices: Notice[] = [];
  const reported = new Set(before);
  // Many files of one batch may raise the same doubt about a line. They share one warning.
  const aboutLines = new Map<string, { doubt: Doubt; file: string; files: Set<string> }>();
  for (const [file, guess] of guesses) {
    if (isDoubt(guess) && guess.line !== undefined) {
      const entry = aboutLines.get(guess.message) ?? { doubt: guess, file, files: new Set() };
      entry.files.add(file);
      aboutLines.set(guess.message, entry);
      continue;
    }
    const text = isDoubt(guess) ? guess.message : guess;
    if (reported.has(text)) continue;
    reported.add(text);
    const place = { file: pathOf(file) };
    if (isDoubt(guess)) notices.push({ level: 'warning', place, message: text, hint: guess.hint });
    else notices.push({ level: 'note', place, message: `Guessed that ${text}.` });
  }
  for (const { doubt, file, files } of aboutLines.values()) {
    const others = files.size > 1 ? ` The same goes for ${plural(files.size - 1, 'other file')}.` : '';
    const place = { file: pathOf(file), line: doubt.line };
    notices.push({ level: 'warning', place, message: doubt.message + others, hint: doubt.hint });
  }
  return { notices, reported: [...reported] };
}
