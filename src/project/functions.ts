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

/** `code` is whatever else the functions' results depend on. */
export function checkFunctions(given: object, code = '', place?: Place): UserFunctions {
  const byName: Record<string, UserFunction> = {};
  for (const [name, value] of Object.entries(given)) {
    if (!isUserFunction(value) || !/^[a-z_]\w*$/i.test(name) || name === 'default') {
      throw usageError(`"${name}" is not a function that SQL can call.`, EXAMPLE, place);
    }
    byName[name.toLowerCase()] = value;
  }
  const written = Object.entries(byName).map(([name, { takes, returns, run }]) => `${name} ${takes} ${returns} ${run}`);
  return {
    byName,
    version: createHash('sha256')
      .update(code + written)
      .digest('hex')
      .slice(0, 16),
  };
}

/** Each export of the module is a function. */
export async function loadFunctions(file: string): Promise<UserFunctions> {
  const code = readText(file, 'module of functions');
  // Node keeps a module by its URL, and an edited one must be loaded anew.
  const url = `${pathToFileURL(file)}?${createHash('sha256').update(code).digest('hex').slice(0, 16)}`;
  const exports = (await import(url).catch((error: unknown) => {
    throw usageError(`Cannot load it: ${messageOf(error)}`, `It must be an ES module; name it .mjs. ${EXAMPLE}`, {
      file,
    });
  })) as object;
  return { ...checkFunctions(exports, code, { file }), module: file };
}
