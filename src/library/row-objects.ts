// Rows become JavaScript objects here, and only for a subscriber who asks.

import { createReadStream } from 'node:fs';
import { Catalog } from '../catalog/catalog.js';
import { describeFailure } from '../catalog/failure.js';
import { runtimeError } from '../errors.js';
import type { Batch } from '../runtime/committer.js';
import type { Engine } from '../runtime/engine.js';
import type { Op } from '../sinks/changes-in-memory.js';
import { correctionsSql } from '../sinks/kinds/late-rows.js';
import { parseLine, type Row } from '../sinks/objects.js';
import { plainResult, type Result } from '../sinks/result.js';
import type { Report } from '../sinks/sink.js';
import { fold } from '../sql/text.js';
import { WEIGHT } from '../store/change.js';
import { remove } from '../store/disk.js';

/** Parses NDJSON lines of a result into rows. `lines` are the lines themselves, or the SQL that gives them. */
async function eachRow(
  { store, formats }: Pick<Engine, 'store' | 'formats'>,
  result: Result,
  lines: string | string[],
  take: (row: Row, op: Op, line: string) => void,
): Promise<void> {
  const names = result.columns.map(({ name }) => name);
  const types = await formats.typesOf(result);
  for await (const some of typeof lines === 'string' ? linesFrom(store, lines) : [lines]) {
    for (const line of some) {
      const { row, op } = parseLine(line, names, types);
      take(row, op as Op, line);
    }
  }
}

/** The lines that a query gives, some at a time. `readline` would not do, since Node 24's also ends a line at U+2028. */
async function* linesFrom(store: Engine['store'], select: string): AsyncIterable<string[]> {
  const path = store.scratchFile();
  try {
    await store.db.writeLines(select, path);
    let unended = '';
    for await (const text of createReadStream(path, 'utf8') as AsyncIterable<string>) {
      const lines = text.split('\n');
      lines[0] = unended + lines[0];
      unended = lines.pop() ?? '';
      yield lines;
    }
  } finally {
    remove(path);
  }
}

export async function changesOf(engine: Engine, { result, delta, settings }: Report): Promise<{ op: Op; row: Row }[]> {
  const changes: { op: Op; row: Row }[] = [];
  if (!delta) return changes;
  const request = [result, delta, 'ndjson', { _op: true }, settings.mode === 'append' ? 'new' : 'all'] as const;
  const lines = (await engine.formats.linesInMemory(...request)) ?? (await engine.formats.changes(...request));
  const previous = 'previous' in delta ? delta.previous : undefined;
  const names = previous?.columns.map(({ name }) => name) ?? [];
  const types = previous ? await engine.formats.typesOf(previous) : [];
  // A row that is deleted by a rebuild has the columns that it had.
  await eachRow(engine, result, lines, (row, op, line) =>
    changes.push({ op, row: previous && op === 'delete' ? parseLine(line, names, types).row : row }),
  );
  return changes;
}

/** The rows that a batch adds to a source, in order of arrival. */
export async function eachNewRow(
  engine: Engine,
  { changes }: Batch,
  source: string,
  take: (row: Row) => void,
): Promise<void> {
  const change = changes.get(fold(source));
  const columns = new Catalog(engine.store).source(source)?.columns;
  if (!change || !columns?.length) return;
  const rows = `(SELECT * FROM ${change.rows} WHERE ${WEIGHT} > 0)`;
  const result = plainResult(columns, rows);
  await eachRow(
    engine,
    result,
    (await engine.formats.linesInMemory(result, undefined, 'ndjson', {})) ??
      (await engine.formats.whole(result, 'ndjson')),
    (row) => take(row),
  );
}

export async function resultRows(engine: Engine, query: string): Promise<Row[]> {
  const catalog = new Catalog(engine.store);
  const { build, failure } = catalog.query(query) ?? {};
  // A query that waits for a source's first row simply has no rows yet, which is no error.
  const hasHadInput = [...catalog.sources.values()].every(({ columns }) => columns.length > 0);
  if (failure && (build || hasHadInput))
    throw runtimeError(describeFailure(query, failure), failure.hint, failure.place);
  return build ? allRows(engine, build.result) : [];
}

/** It throws as soon as `signal` aborts, since a long result takes seconds to convert. */
export async function allRows(
  reader: Pick<Engine, 'store' | 'formats'>,
  result: Result,
  signal?: AbortSignal,
): Promise<Row[]> {
  const rows: Row[] = [];
  await eachRow(reader, result, await reader.formats.whole(result, 'ndjson'), (row) => {
    signal?.throwIfAborted();
    rows.push(row);
  });
  return rows;
}

/** The rows that a batch adds to a query's late file, whether or not that file is written. */
export async function lateRows(engine: Engine, report: Report, batch: number): Promise<Row[]> {
  const rows: Row[] = [];
  for (const late of report.late) {
    await eachRow(engine, late, await engine.formats.whole(late, 'ndjson'), (row) => rows.push(row));
  }
  const corrections = await correctionsSql(engine.formats, report, batch);
  if (corrections !== undefined)
    await eachRow(engine, report.result, corrections, (row, op) => rows.push({ ...row, _op: op, _batch: batch }));
  return rows;
}
