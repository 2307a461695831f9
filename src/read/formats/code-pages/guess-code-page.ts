// Guesses the code page of text that is not UTF-8. The source's columns count first, then which code pages give
// plausible words, then what the source's other files have, and last a library's statistics of languages.

import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type * as Jschardet from 'jschardet';
import type { Encoding } from '../../../project/types.js';
import type { SourceHints } from '../format.js';
import { decodeCodePage, NOT_ASCII } from './code-page.js';
import { CODE_PAGES, hasUsualWord, plausibleShare } from './plausible-words.js';

const DEFAULT = 'windows-1252';
const MAX_WORDS = 200;
const MAX_WORDS_SEEN = 5000;
const MAX_WORD_LENGTH = 100;
/** A code page is ruled out if fewer of the words than this are plausible in it. */
const MIN_SHARE = 0.6;
/** Real text has a few odd words, so a code page stays in the running if it is no further than this behind the best. */
const TOLERANCE = 0.15;

/** The library's names for code pages, where they differ. */
const LIBRARY_NAMES: Readonly<Record<Encoding, string>> = {
  shift_jis: 'cp932',
  gbk: 'gb18030',
  big5: 'big5hkscs',
  'euc-kr': 'cp949',
  'euc-jp': 'euc_jis_2004',
  'windows-874': 'cp874',
  ibm866: 'cp866',
};

export type CodePageHints = Pick<SourceHints, 'columnKind' | 'wasGuessed'>;

/** What the user is told, as in 'text that is not UTF-8 is read as Shift-JIS ("encoding")'. */
export function codePageGuess(encoding: Encoding): string {
  const name = encoding
    .toUpperCase()
    .replace(/^(WINDOWS|SHIFT|BIG)/, (word) => word.charAt(0) + word.slice(1).toLowerCase())
    .replace('_', '-');
  return `text that is not UTF-8 is read as ${name} ("encoding")`;
}

/** `text` has a character for each byte. Undefined stands for UTF-8 and Windows-1252, which need no name in a layout. */
export function guessCodePage(text: string, hints: CodePageHints | undefined): Encoding | undefined {
  const all = wordsIn(text);
  const words = all.filter((word) => !isUtf8(Buffer.from(word, 'latin1')));
  if (words.length === 0 || words.length * 2 < all.length) return undefined;
  const usual = CODE_PAGES.filter((page) => page !== DEFAULT && hints?.wasGuessed(codePageGuess(page)));
  if (usual.length === 0 && plausibleShare(words, DEFAULT) === 1) return undefined;

  const named = hints ? namingMostColumns(text, hints) : CODE_PAGES;
  const chosen = named.length === 1 ? named[0] : mostPlausible(words, named, usual);
  return chosen === DEFAULT ? undefined : chosen;
}

/** The different words that have bytes outside ASCII. The second byte of a character may be any from `@` on. */
function wordsIn(text: string): string[] {
  const words = new Set<string>();
  let seen = 0;
  for (const { 0: rest, index } of text.matchAll(/[\x80-\xff][@-~\x80-\xff]*/g)) {
    const start = /[@-~]*$/.exec(text.slice(Math.max(0, index - 20), index))?.[0];
    // A word at the very end may stop inside a character.
    const mayBeCut = index + rest.length === text.length;
    if (!mayBeCut && rest.length <= MAX_WORD_LENGTH) words.add(`${start}${rest}`);
    if (words.size >= MAX_WORDS || ++seen >= MAX_WORDS_SEEN) break;
  }
  return [...words];
}

/** The code pages in which the text names the most columns of the source. Any other would split a column in two. */
function namingMostColumns(text: string, hints: CodePageHints): readonly Encoding[] {
  const lines = text.split(/[\r\n]+/, 200).filter((line) => NOT_ASCII.test(line));
  const start = lines.join('\n').slice(0, 4000);
  const counts = CODE_PAGES.map((page) => {
    const fields = new Set(decodeCodePage(start, page).split(/[,;\t|"\n]/));
    return [...fields].filter((field) => NOT_ASCII.test(field) && hints.columnKind(field)).length;
  });
  return CODE_PAGES.filter((_, index) => counts[index] === Math.max(...counts));
}

function mostPlausible(
  words: readonly string[],
  pages: readonly Encoding[],
  usual: readonly Encoding[],
): Encoding | undefined {
  const shares = pages.map((page) => ({ page, share: plausibleShare(words, page) }));
  const best = Math.max(...shares.map(({ share }) => share));
  const running = shares.filter(({ share }) => share >= Math.max(MIN_SHARE, best - TOLERANCE));
  const preferred =
    running.find(({ page }) => usual.includes(page)) ??
    running.find(({ page, share }) => page === DEFAULT && share === best);
  if (preferred) return preferred.page;
  if (running.length === 0) return pages.find((page) => usual.includes(page)) ?? pages[0];
  const telling = running.filter(({ page }) => hasUsualWord(words, page));
  const left = (telling.length > 0 ? telling : running).map(({ page }) => page);
  return left.length === 1 ? left[0] : likeliest(words, left);
}

/** Asks the library. It is loaded only here, because its tables take a tenth of a second to unpack. */
function likeliest(words: readonly string[], pages: readonly Encoding[]): Encoding | undefined {
  const { chardet } = createRequire(import.meta.url)('jschardet') as typeof Jschardet;
  const names = pages.map((page) => LIBRARY_NAMES[page] ?? page.replace('windows-', 'cp'));
  const { encoding } = chardet.detect(Buffer.from(` ${words.join(' ')} `, 'latin1'), {
    includeEncodings: names,
    compatNames: false,
    noMatchEncoding: names[0] ?? DEFAULT,
  });
  return pages[names.indexOf(encoding ?? '')] ?? pages[0];
}
