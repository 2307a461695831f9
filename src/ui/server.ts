import { once } from 'node:events';
import { createReadStream, readdirSync, readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { asyncScheduler, interval, merge, startWith, throttleTime } from 'rxjs';
import { codeOf, messageOf, usageError } from '../errors.js';
import { escapeControls } from '../sinks/escapes.js';
import { remove } from '../store/disk.js';
import { metricsOf } from './metrics.js';
import type { Monitor } from './monitor/monitor.js';

const PAGE = new URL('../ui/page/', import.meta.url);
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};
/**
 * Other host names are refused, since a web site could point its own name at this machine (DNS rebinding). Any port is
 * accepted, so that tunnels work.
 */
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
const HEADERS = {
  'content-security-policy': "default-src 'self'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
};
const UPDATE_MS = 250;

/** Serves the live page, read-only, on loopback. */
export async function serveUi(port: number, monitor: Monitor): Promise<{ url: string; close(): void }> {
  const files = new Map(
    readdirSync(PAGE)
      .filter((name) => extname(name) in TYPES)
      .map((name) => [`/${name}`, readFileSync(new URL(name, PAGE))]),
  );
  const server = createServer((request, response) => {
    route(request, response, monitor, files).catch(() =>
      response.headersSent ? response.destroy() : send(response, 503, 'Not just now. Try again.\n'),
    );
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw usageError(
      `Cannot serve the page on port ${port}: ${cause}.`,
      'Choose another port, or --ui 0 for any free one.',
    );
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}

function send(response: ServerResponse, status: number, body: string | Buffer, type = 'text/plain'): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
}

async function route(
  request: IncomingMessage,
  response: ServerResponse,
  monitor: Monitor,
  files: ReadonlyMap<string, Buffer>,
): Promise<void> {
  if (!LOOPBACK_HOST.test(request.headers.host ?? '')) return send(response, 403, 'Use localhost or 127.0.0.1.\n');
  if (request.method !== 'GET' && request.method !== 'HEAD') return send(response, 405, 'This page is read-only.\n');
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  const path = pathname === '/' ? '/index.html' : pathname;
  const file = files.get(path);
  if (file) return send(response, 200, file, TYPES[extname(path)]);
  if (path === '/healthz') return sendHealth(response, monitor);
  if (path === '/metrics') return send(response, 200, metricsOf(monitor), 'text/plain; version=0.0.4');
  if (path === '/api/events') return sendEvents(response, monitor);

  const name = searchParams.get('query') ?? '';
  const found = ['/api/rows', '/api/chart', '/api/csv'].includes(path) ? monitor.resultOf(name) : undefined;
  if (!found) return send(response, 404, 'Not found.\n');
  const { reader, result, chart } = found;
  if (path === '/api/csv') return sendCsv(response, name, await reader.csv(result));
  const offset = Math.max(0, Number.parseInt(searchParams.get('offset') ?? '', 10) || 0);
  const view =
    path === '/api/rows'
      ? reader.page(result, offset)
      : reader.chart(result, chart, searchParams.get('measure') ?? undefined);
  send(response, 200, JSON.stringify(await view), 'application/json');
}

function sendHealth(response: ServerResponse, { isRunning, faults }: Monitor): void {
  const reasons = isRunning ? faults : ['not running', ...faults];
  if (reasons.length === 0) send(response, 200, 'ok\n');
  else send(response, 503, reasons.map((reason) => `${escapeControls(reason)}\n`).join(''));
}

/** Sends the overview as server-sent events. A slow client skips updates, so that they do not pile up in memory. */
function sendEvents(response: ServerResponse, monitor: Monitor): void {
  response.writeHead(200, { ...HEADERS, 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
  const subscription = merge(monitor.updates, interval(2000))
    .pipe(startWith(undefined), throttleTime(UPDATE_MS, asyncScheduler, { trailing: true }))
    .subscribe(() => response.writableNeedDrain || response.write(`data: ${JSON.stringify(monitor.overview)}\n\n`));
  response.on('close', () => subscription.unsubscribe());
}

async function sendCsv(
  response: ServerResponse,
  name: string,
  { header, path }: { header: string; path: string },
): Promise<void> {
  try {
    const disposition = `attachment; filename*=UTF-8''${encodeURIComponent(name).replaceAll("'", '%27')}.csv`;
    response
      .writeHead(200, { ...HEADERS, 'content-type': 'text/csv; charset=utf-8', 'content-disposition': disposition })
      .write(header);
    await pipeline(createReadStream(path), response);
  } finally {
    remove(path);
  }
}
