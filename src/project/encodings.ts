// The `encoding` setting of a source.

import { z } from 'zod';

/** Each name that `encoding` accepts, and the encoding that it stands for. */
const ENCODINGS = {
  'utf-8': 'utf-8',
  utf8: 'utf-8',
  'utf-16': 'utf-16le',
  'utf-16le': 'utf-16le',
  'utf-16be': 'utf-16be',
  'windows-1252': 'windows-1252',
  cp1252: 'windows-1252',
  latin1: 'windows-1252',
  'iso-8859-1': 'windows-1252',
} as const;

export type Encoding = (typeof ENCODINGS)[keyof typeof ENCODINGS];

export const encodingSetting: z.ZodType<Encoding | undefined> = z
  .string()
  .toLowerCase()
  .pipe(z.enum(Object.keys(ENCODINGS)))
  .transform((name) => ENCODINGS[name as keyof typeof ENCODINGS]);

/** What editors show for the setting. */
export const ENCODING_HELP = {
  description: 'The encoding of text with no byte-order mark.',
  examples: [...new Set(Object.values(ENCODINGS))],
};
