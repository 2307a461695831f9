// The routes under /api belong to the live page, and may change with it.

import type { ServerResponse } from 'node:http';
import { asyncScheduler, interval, merge, startWith, throttleTime } from 'rxjs';
import type { Monitor } from './monitor/monitor.js';
import { HEADERS, send } from './respond.js';

const UPDATE_MS = 250;

export async function routeApi(
  { pathname, searchParams }: URL,
  response: ServerResponse,
  monitor: Monitor,
): Promise<void> {
  if (pathname === '/api/events') return sendEvents(response, monitor);
  const name = searchParams.get('query') ?? '';
  const found = ['/api/rows', '/api/chart'].includes(pathname) ? monitor.resultOf(name) : undefined;
  if (!found) return send(response, 404, 'Not found.\n');
  const { reader, result, chart } = found;
  const offset = Math.max(0, Number.parseInt(searchParams.get('offset') ?? '', 10) || 0);
  const view =
    pathname === '/api/rows'
      ? reader.page(result, offset)
      : reader.chart(result, chart, searchParams.get('measure') ?? undefined);
  send(response, 200, JSON.stringify(await view), 'application/json');
}

/** Sends the overview as server-sent events. A slow client skips updates, so that they do not pile up in memory. */
function sendEvents(response: ServerResponse, monitor: Monitor): void {
  response.writeHead(200, { ...HEADERS, 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
  const subscription = merge(monitor.updates, interval(2000))
    .pipe(startWith(undefined), throttleTime(UPDATE_MS, asyncScheduler, { trailing: true }))
    .subscribe(() => response.writableNeedDrain || response.write(`data: ${JSON.stringify(monitor.overview)}\n\n`));
  response.on('close', () => subscription.unsubscribe());
}
