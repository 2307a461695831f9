// The `encoding` setting of a source.

import { z } from 'zod';

/** The name that `TextDecoder` gives an encoding, such as "utf-8" or "shift_jis". It is stored in the state. */
export type Encoding = string;

/** Names that Windows and Python use, which `TextDecoder` does not know. */
const OTHER_NAMES = new Map([
  ['cp874', 'windows-874'],
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
]);

function encodingNamed(label: string): Encoding | undefined {
  try {
    return new TextDecoder(OTHER_NAMES.get(label) ?? label).encoding;
  } catch {
    return undefined;
  }
}

export const encodingSetting: z.ZodType<Encoding | undefined> = z
  .string()
  .toLowerCase()
  .transform((label, context) => {
    const encoding = encodingNamed(label);
    // In ISO-2022-JP the meaning of a byte depends on all that came before it, so reading cannot go on from a cursor.
    if (encoding && encoding !== 'iso-2022-jp') return encoding;
    const message = encoding
      ? 'ISO-2022-JP cannot be read in parts. Convert the files to UTF-8 or Shift-JIS first.'
      : 'Give the name of an encoding, such as utf-8, utf-16, windows-1250, shift_jis or gbk.';
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  });

/** What editors show for the setting. */
export const ENCODING_HELP = {
  description: 'The encoding of text with no byte-order mark.',
  examples: ['utf-8', 'utf-16le', 'utf-16be', 'windows-1252'],
};
