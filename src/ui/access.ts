import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { isLoopback, TOKEN_VARIABLE } from './address.js';
import { send } from './respond.js';

/** Browsers keep a cookie for 400 days at most. Each request renews it, so that a wall screen never has to sign in again. */
const COOKIE_SECONDS = 400 * 24 * 3600;

/** Decides who may read the page. */
export interface Access {
  allows(request: IncomingMessage, url: URL): boolean;
  /** Answers a request that is not allowed. */
  refuse(response: ServerResponse): void;
  /** Runs before a request that is allowed is answered. */
  welcome?(request: IncomingMessage, response: ServerResponse): void;
}

export function accessFor(token: string | undefined): Access {
  return token === undefined ? BY_HOST : byToken(token);
}

/**
 * With no token, other host names are refused, since a web site could point its own name at this machine (DNS
 * rebinding). Any port is accepted, so that tunnels work.
 */
const BY_HOST: Access = {
  allows({ headers }) {
    const [, inBrackets, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(headers.host ?? '') ?? [];
    return isLoopback(inBrackets ?? plain ?? '');
  },
  refuse: (response) => send(response, 403, 'Use localhost or 127.0.0.1.\n'),
};

/** Takes the token as a bearer token, or as `?token=`. A browser that gives it once gets a cookie for its later requests. */
function byToken(token: string): Access {
  // Browsers send a host's cookies to all of its ports. So the cookie does not hold the token itself, and its name
  // depends on the token, which lets two watchers on one machine have one each.
  const derive = (purpose: string): string => createHmac('sha256', token).update(purpose).digest('hex');
  const cookie = `freshet_${derive('cookie name').slice(0, 8)}=${derive('cookie value')}`;
  const hasBearerToken = ({ authorization = '' }: IncomingHttpHeaders): boolean =>
    isSame(/^Bearer +(\S+) *$/i.exec(authorization)?.[1] ?? '', token);
  return {
    allows({ headers }, { searchParams }) {
      // A "+" in a URL is read as a space, and a token has no spaces.
      const inUrl = (searchParams.get('token') ?? '').replaceAll(' ', '+');
      const cookies = (headers.cookie ?? '').split(';');
      return hasBearerToken(headers) || isSame(inUrl, token) || cookies.some((it) => isSame(it.trim(), cookie));
    },
    refuse(response) {
      const advice = `Add ?token= and the value of ${TOKEN_VARIABLE} to the address, or send it as a bearer token.`;
      send(response.setHeader('www-authenticate', 'Bearer'), 401, `The token is missing or wrong. ${advice}\n`);
    },
    welcome({ headers }, response) {
      // A program needs no cookie. A browser does, even if it sends a reverse proxy's password in the same header.
      if (hasBearerToken(headers)) return;
      response.setHeader('set-cookie', `${cookie}; Max-Age=${COOKIE_SECONDS}; Path=/; HttpOnly; SameSite=Lax`);
    },
  };
}

/** Sends a browser on to the same page without `?token=`, which would otherwise stay in its address bar. */
export function redirectWithoutToken({ search }: URL, response: ServerResponse): void {
  const others = search
    .slice(1)
    .split('&')
    .filter((part) => !new URLSearchParams(part).has('token'));
  send(response.setHeader('location', others.length > 0 ? `./?${others.join('&')}` : './'), 303, '');
}

/** Compares digests, so that the time taken tells nothing of the secret, not even its length. */
function isSame(given: string, secret: string): boolean {
  const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digestOf(given), digestOf(secret));
}
