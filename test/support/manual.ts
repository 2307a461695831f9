// The pages of the manual, and the blocks in them that tests act on. `PageReader` says what each marker does.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from './command.js';

export const PAGES = [
  'README.md',
  ...readdirSync(`${REPOSITORY}docs`, { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(join(REPOSITORY, page), 'utf8');

/**
 * The blocks that have a marker after their language. A block that opens with "```yaml file=a.yaml setup" has the
 * marker `file`, the argument `a.yaml` and the flag `setup`. `prose` is the text since the block before it.
 */
export function markedBlocksOf(page) {
  const blocks = textOf(page).matchAll(/(.*?)^```([^\n]*)\n(.*?)^```$/gms);
  return [...blocks].flatMap(([, prose, opening, code]) => {
    const [language, word, ...flags] = opening.split(' ');
    if (word === undefined) return [];
    const [marker, argument] = word.split('=');
    return [{ language, marker, argument, flags, code, prose }];
  });
}
