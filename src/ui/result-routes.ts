// /results/QUERY.json and /results/QUERY.csv give a query's whole result. Programs depend on them, so they are stable.

import { type FileHandle, open } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { suggest } from '../errors.js';
import { sameName } from '../sql/text.js';
import { remove } from '../store/disk.js';
import type { Monitor } from './monitor/monitor.js';
import type { ExportFormat } from './monitor/result-reader.js';
import { HEADERS, send } from './respond.js';

const TYPES = { csv: 'text/csv', json: 'application/json' };
const NEWLINE = 0x0a;

export async function routeResult(path: string, response: ServerResponse, monitor: Monitor): Promise<void> {
  const [, name, format] = /^\/results\/(.+)\.(json|csv)$/s.exec(decoded(path)) ?? [];
  if (name === undefined) return send(response, 404, 'Ask for /results/QUERY.json or /results/QUERY.csv.\n');
  return sendResult(name, format as ExportFormat, response, monitor);
}

/** A query that is not up to date gets an error and not its last rows, which a dashboard would show as current. */
async function sendResult(
  name: string,
  format: ExportFormat,
  response: ServerResponse,
  monitor: Monitor,
): Promise<void> {
  if (!monitor.isRunning) return sendTryAgain(response, 'Freshet is starting. Try again in a moment.');
  const { queries } = monitor.overview;
  const query = queries.find((it) => sameName(it.name, name));
  if (!query) {
    const hint = suggest(
      name,
      queries.map((it) => it.name),
      'queries',
    );
    return send(response, 404, `There is no query "${name}". ${hint}\n`);
  }
  const found = query.state === 'ok' ? monitor.resultOf(query.name) : undefined;
  if (!found) return sendTryAgain(response, query.problem ?? `${query.name} has no result yet.`);

  const leaving = new AbortController();
  response.once('close', () => leaving.abort());
  const { header, path } = await found.reader.export(found.result, format, leaving.signal);
  let file: FileHandle | undefined;
  try {
    // A stream that opened the file by itself would leak it, or throw unheard, if the client left before the first read.
    file = await open(path);
    const fileName = `${encodeURIComponent(query.name).replaceAll("'", '%27')}.csv`;
    response.writeHead(200, {
      ...HEADERS,
      'content-type': `${TYPES[format]}; charset=utf-8`,
      ...(format === 'csv' && { 'content-disposition': `attachment; filename*=UTF-8''${fileName}` }),
    });
    const lines = file.createReadStream();
    await pipeline(format === 'csv' ? withHeader(header, lines) : asJsonArray(lines), response);
  } finally {
    await file?.close();
    remove(path);
  }
}

function sendTryAgain(response: ServerResponse, reason: string): void {
  send(response.setHeader('retry-after', '5'), 503, `${reason}\n`);
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

async function* withHeader(header: string, lines: AsyncIterable<Buffer>): AsyncIterable<Buffer | string> {
  yield header;
  yield* lines;
}

/** Joins NDJSON lines into an array as bytes, so that long integers keep their digits and memory stays small. */
async function* asJsonArray(lines: AsyncIterable<Buffer>): AsyncIterable<Buffer | string> {
  yield '[';
  let owesComma = false;
  for await (const chunk of lines) {
    if (owesComma) yield ',\n';
    owesComma = chunk.at(-1) === NEWLINE;
    // Latin-1 maps each byte to itself, so a character that is split between two chunks comes to no harm.
    const text = chunk.toString('latin1', 0, owesComma ? chunk.length - 1 : chunk.length);
    yield Buffer.from(text.replaceAll('\n', ',\n'), 'latin1');
  }
  yield ']\n';
}
