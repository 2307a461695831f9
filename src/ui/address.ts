import { isIP } from 'node:net';
import { usageError } from '../errors.js';

export const TOKEN_VARIABLE = 'FRESHET_UI_TOKEN';

/** Where the page is served, and the token that guards it. */
export interface UiAddress {
  readonly host: string;
  readonly port: number;
  readonly token: string | undefined;
}

/** Reads `--ui [HOST:]PORT`. It refuses to open the page to other machines without a token. */
export function parseAddress(flag: string, environment: NodeJS.ProcessEnv): UiAddress {
  const [, inBrackets, plain, port] = /^(?:(?:\[([^\]]+)\]|([\w.-]+)):)?(\d{1,5})$/.exec(flag) ?? [];
  if (port === undefined || Number(port) > 65_535) {
    const hint =
      'Give one such as 4141, or 0 for any free one. A host may come first, as in 0.0.0.0:4141 or [::1]:4141.';
    throw usageError(`--ui ${flag} is not a port.`, hint);
  }
  const host = inBrackets ?? plain ?? '127.0.0.1';
  const token = environment[TOKEN_VARIABLE]?.trim() || undefined;
  if (token === undefined && !isLoopback(host)) {
    throw usageError(
      `--ui ${flag} would show your data to other machines, so it needs a token.`,
      `Set ${TOKEN_VARIABLE} to a long random text, such as "openssl rand -hex 24" prints. Or give only a port, for this machine alone.`,
    );
  }
  if (token !== undefined && /[^!-~]/.test(token))
    throw usageError(
      `${TOKEN_VARIABLE} cannot be sent in an HTTP header.`,
      'Use only ASCII characters, and no spaces.',
    );
  return { host, port: Number(port), token };
}

/** Any other name may resolve to an address that other machines can reach. */
export function isLoopback(host: string): boolean {
  return host.toLowerCase() === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}
