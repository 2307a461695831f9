// Rows become JavaScript objects here, and only for a subscriber who asks.

import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Catalog } from '../catalog/catalog.js';
import { describeFailure } from '../catalog/failure.js';
import { runtimeError } from '../errors.js';
import type { Batch } from '../runtime/committer.js';
import type { Engine } from '../runtime/engine.js';
import type { Op } from '../sinks/changes-in-memory.js';
import { parseLine, type Row } from '../sinks/objects.js';
import { plainResult, type Result } from '../sinks/result.js';
import type { Report } from '../sinks/sink.js';
import { fold } from '../sql/text.js';
import { WEIGHT } from '../store/change.js';
import { remove } from '../store/disk.js';

/** Parses NDJSON lines of a result into rows. `lines` are the lines themselves, or the SQL that gives them. */
async function eachRow(
  { store, formats }: Engine,
  result: Result,
  lines: string | string[],
  take: (row: Row, op: Op, line: string) => void,
): Promise<void> {
  const [names, types] = [result.columns.map(({ name }) => name), await formats.typesOf(result)];
  const path = store.scratchFile();
  try {
    if (typeof lines === 'string') await store.db.writeLines(lines, path);
    for await (const line of typeof lines === 'string' ? createInterface({ input: createReadStream(path) }) : lines) {
      const { row, op } = parseLine(line, names, types);
      take(row, op as Op, line);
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
  const [names, types] = [
    previous?.columns.map(({ name }) => name) ?? [],
    previous ? await engine.formats.typesOf(previous) : [],
  ];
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
  const [change, columns] = [changes.get(fold(source)), new Catalog(engine.store).source(source)?.columns];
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
  const rows: Row[] = [];
  if (build)
    await eachRow(engine, build.result, await engine.formats.whole(build.result, 'ndjson'), (row) => rows.push(row));
  return rows;
}
