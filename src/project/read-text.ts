import { readFileSync } from 'node:fs';
import { codeOf, messageOf, usageError } from '../errors.js';

/** Reads one of the project's own files, as any editor may have saved it. */
export function readText(file: string, what: string): string {
  try {
    const bytes = readFileSync(file);
    return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'it does not exist' : messageOf(error);
    throw usageError(`Cannot read the ${what}: ${cause}.`, 'Check the path and its permissions.', { file });
  }
}
