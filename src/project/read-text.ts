import { readFileSync } from 'node:fs';
import { codeOf, messageOf, usageError } from '../errors.js';

/**
 * Reads one of the project's own files, such as a query. It may be UTF-8, or UTF-16 with a byte-order mark, as some
 * Windows tools write it. `what` names the kind of file in an error message.
 */
export function readText(file: string, what: string): string {
  try {
    const bytes = readFileSync(file);
    const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
    return new TextDecoder(isUtf16 ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'it does not exist' : messageOf(error);
    throw usageError(`Cannot read the ${what}: ${cause}.`, 'Check the path and its permissions.', { file });
  }
}
