// A hint is written once, for `run` and `watch`, but most can also reach a command with fewer flags, or the library.
// Each front end passes its hints through here, so that none names a flag that the user cannot give.

import type { Problem } from '../errors.js';

/** How a front end spells each flag that it has, such as `--state` as `"state"` in the library. */
export type FlagSpellings = ReadonlyMap<string, string>;

export const LIBRARY_FLAGS: FlagSpellings = new Map([
  ['--state', '"state"'],
  ['--out', '"out"'],
  ['--trigger', '"trigger"'],
  ['--memory-limit', '"memory_limit"'],
  ['--queries', '"queries"'],
  ['-q', '"queries"'],
]);

/** A flag, or else a quoted text. The flags in a quoted command, as in "freshet reset --yes", are that command's. */
const FLAG_OR_QUOTED = /"[^"]*"|'[^'\s]*'|(?<![^\s(])(--[a-z][a-z-]*|-[ceoq])(?![\w/-])/g;
const SENTENCE_END = /(?<=\.) (?=["A-Z])/;

export function flagsIn(text: string): string[] {
  return [...text.matchAll(FLAG_OR_QUOTED)].flatMap(([, flag]) => flag ?? []);
}

/**
 * Respells the flags in a problem's hint, and leaves out the advice that needs a flag which the front end lacks. That
 * is a sentence, or one of the choices in it that ", or " divides. So write each cure that needs a flag as one of those.
 */
export function fitHint<T extends Problem>(problem: T, spellings: FlagSpellings): T {
  if (problem.hint === undefined || flagsIn(problem.hint).length === 0) return problem;
  const sentences = problem.hint.split(SENTENCE_END).flatMap((sentence) => fitSentence(sentence, spellings) ?? []);
  return { ...problem, hint: sentences.length > 0 ? sentences.join(' ') : undefined };
}

function fitSentence(sentence: string, spellings: FlagSpellings): string | undefined {
  const choices = sentence.split(', or ');
  const possible = choices.filter((choice) => flagsIn(choice).every((flag) => spellings.has(flag)));
  if (possible.length === 0) return undefined;
  const text = possible.join(', or ').replace(FLAG_OR_QUOTED, (found) => spellings.get(found) ?? found);
  if (possible.length === choices.length) return text;
  return `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, '')}.`;
}
