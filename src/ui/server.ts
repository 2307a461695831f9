import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { extname } from 'node:path';
import { codeOf, type FreshetError, messageOf, usageError } from '../errors.js';
import { escapeControls } from '../sinks/escapes.js';
import { type Access, accessFor, redirectWithoutToken } from './access.js';
import type { UiAddress } from './address.js';
import { routeApi } from './api-routes.js';
import { metricsOf } from './metrics.js';
import type { Monitor } from './monitor/monitor.js';
import { send } from './respond.js';
import { routeResult } from './result-routes.js';

const PAGE = new URL('../ui/page/', import.meta.url);
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};
const ALL_INTERFACES = ['0.0.0.0', '::'];

interface Site {
  readonly monitor: Monitor;
  readonly files: ReadonlyMap<string, Buffer>;
  readonly access: Access;
  readonly hasToken: boolean;
}

/** Serves the live page, the results, the metrics and the health check. No request changes anything. */
export async function serveUi(address: UiAddress, monitor: Monitor): Promise<{ url: string; close(): void }> {
  const { host, port, token } = address;
  const files = new Map(
    readdirSync(PAGE)
      .filter((name) => extname(name) in TYPES)
      .map((name) => [`/${name}`, readFileSync(new URL(name, PAGE))]),
  );
  const site = { monitor, files, access: accessFor(token), hasToken: token !== undefined };
  const server = createServer((request, response) => {
    route(request, response, site).catch(() =>
      response.headersSent ? response.destroy() : send(response, 503, 'Not just now. Try again.\n'),
    );
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw cannotListen(address, error);
  });
  return {
    url: `http://${hostInUrl(host)}:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}

function hostInUrl(host: string): string {
  if (ALL_INTERFACES.includes(host)) return hostname();
  return host.includes(':') ? `[${host}]` : host;
}

function cannotListen({ host, port }: UiAddress, error: unknown): FreshetError {
  if (['EADDRNOTAVAIL', 'ENOTFOUND', 'EAI_AGAIN'].includes(codeOf(error) ?? '')) {
    const hint = `Give one of its addresses, or 0.0.0.0:${port} for all of them.`;
    return usageError(`Cannot serve the page on ${host}: this machine has no such address.`, hint);
  }
  const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
  const hint = 'Choose another port, or --ui 0 for any free one.';
  return usageError(`Cannot serve the page on port ${port}: ${cause}.`, hint);
}

async function route(request: IncomingMessage, response: ServerResponse, site: Site): Promise<void> {
  const { monitor, files, access, hasToken } = site;
  const url = new URL(request.url ?? '/', 'http://localhost');
  const path = url.pathname === '/' ? '/index.html' : url.pathname;
  const isAllowed = access.allows(request, url);
  if (!isAllowed && !(hasToken && path === '/healthz')) return access.refuse(response);
  if (request.method !== 'GET' && request.method !== 'HEAD') return send(response, 405, 'This page is read-only.\n');
  if (isAllowed) access.welcome?.(request, response);
  if (hasToken && path === '/index.html' && url.searchParams.has('token')) return redirectWithoutToken(url, response);

  const file = files.get(path);
  if (file) return send(response, 200, file, TYPES[extname(path)]);
  if (path === '/healthz') return sendHealth(response, monitor, { tellsWhy: isAllowed });
  if (path === '/metrics') return send(response, 200, metricsOf(monitor), 'text/plain; version=0.0.4');
  if (path.startsWith('/results/')) return routeResult(path, response, monitor);
  return routeApi(url, response, monitor);
}

/** The reasons name files and sinks, so they are kept from a caller who lacks the token. */
function sendHealth(
  response: ServerResponse,
  { isRunning, faults }: Monitor,
  { tellsWhy }: { tellsWhy: boolean },
): void {
  const reasons = isRunning ? faults : ['not running', ...faults];
  if (reasons.length === 0) send(response, 200, 'ok\n');
  else
    send(response, 503, (tellsWhy ? reasons : ['not healthy']).map((reason) => `${escapeControls(reason)}\n`).join(''));
}
