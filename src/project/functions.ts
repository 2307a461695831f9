import { createHash } from 'node:crypto';
import { pathToFileURL } from 'node:url';
import { messageOf, type Place, usageError } from '../errors.js';
import { readText } from './read-text.js';
import type { UserFunction, UserFunctions } from './types.js';

const EXAMPLE = `Write it like this: export const celsius = { takes: ['DOUBLE'], returns: 'DOUBLE', run: (f) => (f - 32) / 1.8 };`;

function isUserFunction(value: unknown): value is UserFunction {
  const { takes, returns, run } = (value ?? {}) as Partial<UserFunction>;
  return Array.isArray(takes) && typeof returns === 'string' && typeof run === 'function';
}

function shortHash(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/**
 * Checks that SQL can call each of the given functions. `moduleText` is the text of their module, if they have one.
 * It counts towards their version, because editing a helper or a constant there can change their results too.
 */
export function checkFunctions(given: object, moduleText = '', place?: Place): UserFunctions {
  const byName: Record<string, UserFunction> = {};
  for (const [name, value] of Object.entries(given)) {
    if (!isUserFunction(value) || !/^[a-z_]\w*$/i.test(name) || name === 'default') {
      throw usageError(`"${name}" is not a function that SQL can call.`, EXAMPLE, place);
    }
    byName[name.toLowerCase()] = value;
  }
  const definitions = Object.entries(byName).map(
    ([name, { takes, returns, run }]) => `${name} ${takes} ${returns} ${run}`,
  );
  // The version is stored in the state. If the text that is hashed changed, every function would look edited.
  return { byName, version: shortHash(moduleText + definitions.join(',')) };
}

/** Loads an ES module. Each of its exports must be a function that SQL can call. */
export async function loadFunctions(file: string): Promise<UserFunctions> {
  const moduleText = readText(file, 'module of functions');
  // Node caches a module by its URL. With the hash in the URL, an edited module is loaded again.
  const url = `${pathToFileURL(file)}?${shortHash(moduleText)}`;
  let exports: object;
  try {
    exports = await import(url);
  } catch (error) {
    const hint = `It must be an ES module; name it .mjs. ${EXAMPLE}`;
    throw usageError(`Cannot load it: ${messageOf(error)}`, hint, { file });
  }
  return { ...checkFunctions(exports, moduleText, { file }), module: file };
}
