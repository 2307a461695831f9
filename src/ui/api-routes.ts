// The routes under /api belong to the live page, and may change with it.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { asyncScheduler, interval, merge, startWith, throttleTime } from 'rxjs';
import type { Monitor } from './monitor/monitor.js';
import type { TableRequest } from './monitor/table-page.js';
import type { Update } from './monitor/views.js';
import { HEADERS, send } from './respond.js';

const UPDATE_MS = 250;
/** An update is sent this often even if nothing has happened, so that the page can tell silence from a lost connection. */
const HEARTBEAT_MS = 2000;
const ROWS = { usual: 50, most: 200 };
const PAGE_VERSION = hashOfFolder(new URL('../ui/page/', import.meta.url));

export async function routeApi(url: URL, response: ServerResponse, monitor: Monitor): Promise<void> {
  if (url.pathname === '/api/events') return sendEvents(response, monitor);
  const answer = await answerTo(url, monitor);
  if (answer === undefined) return send(response, 404, 'Not found.\n');
  send(response, 200, JSON.stringify(answer), 'application/json');
}

function answerTo({ pathname, searchParams }: URL, monitor: Monitor): unknown {
  const name = searchParams.get('query') ?? '';
  const query = monitor.resultOf(name);
  switch (pathname) {
    case '/api/rejects':
      return monitor.rejects();
    case '/api/definition':
      return monitor.definitionOf(name);
    case '/api/rows':
      return query?.reader.page(query, tableRequestOf(searchParams));
    case '/api/view':
      return query?.reader.view(query, {
        ...tableRequestOf(searchParams),
        measure: searchParams.get('measure') ?? undefined,
        range: searchParams.get('range') ?? undefined,
      });
    default:
      return undefined;
  }
}

function tableRequestOf(parameters: URLSearchParams): TableRequest {
  const whole = (name: string): number => Math.max(0, Number.parseInt(parameters.get(name) ?? '', 10) || 0);
  const column = parameters.get('sort');
  return {
    offset: whole('offset'),
    limit: Math.min(whole('limit') || ROWS.usual, ROWS.most),
    sort: column === null ? undefined : { column, isDescending: parameters.has('descending') },
    filter: parameters.get('filter') ?? '',
  };
}

function hashOfFolder(folder: URL): string {
  const hash = createHash('sha256');
  for (const name of readdirSync(folder).filter((it) => /\.(html|js|css)$/.test(it)))
    hash.update(readFileSync(new URL(name, folder)));
  return hash.digest('hex').slice(0, 12);
}

/** Sends the overview as server-sent events. A slow client skips updates, so that they do not pile up in memory. */
function sendEvents(response: ServerResponse, monitor: Monitor): void {
  response.writeHead(200, { ...HEADERS, 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
  const update = (): Update => ({ ...monitor.overview, pageVersion: PAGE_VERSION });
  const subscription = merge(monitor.updates, interval(HEARTBEAT_MS))
    .pipe(startWith(undefined), throttleTime(UPDATE_MS, asyncScheduler, { trailing: true }))
    .subscribe(() => response.writableNeedDrain || response.write(`data: ${JSON.stringify(update())}\n\n`));
  response.on('close', () => subscription.unsubscribe());
}
