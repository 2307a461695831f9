import { createReadStream, rmSync } from 'node:fs';
import type { OutputFormat } from '../project/types.js';
import { literal } from '../store/quote.js';
import type { Store } from '../store/store.js';
import { escapeControls, paint } from './escapes.js';
import type { Report } from './file-sinks.js';
import { changeExtras, type Formats } from './formats.js';
import type { Result } from './result.js';
import { drawTable, type Screen } from './table.js';

/** How many rows of a batch a table shows when it is not on a terminal. */
const ROWS_OFF_TERMINAL = 100;
const ROWS_FOR_HEADINGS = 6;

/** Standard output, or whatever stands in for it. */
export interface Output {
  readonly format: OutputFormat;
  readonly screen: Screen;
  /** Resolves once the reader has taken it, so that a slow reader holds the writer back. */
  write(text: string): Promise<void>;
}

/** Prints results and their changes. */
export class Printer {
  private lastHeader = '';

  constructor(
    private readonly store: Store,
    private readonly formats: Formats,
    private readonly output: Output,
  ) {}

  /** All of a result, and nothing else. */
  async printWhole(result: Result): Promise<void> {
    const { format } = this.output;
    if (format === 'table') {
      await this.output.write(await this.table(result, await this.formats.whole(result, 'cells'), Infinity, false));
      return;
    }
    const header = format === 'csv' ? this.formats.csvHeader(result) : '';
    if ((await this.stream(await this.formats.whole(result, format), header)) === 0) await this.output.write(header);
  }

  /** What a batch did to a query; or, if it has no `delta`, how the query stands. */
  async printBatch({ name, settings, result, delta }: Report, batch: number): Promise<void> {
    const { formats, output } = this;
    const format = output.format === 'table' ? 'cells' : output.format;
    const changes = settings.mode === 'complete' ? undefined : delta;
    const extras = {
      ...(changes ? changeExtras(format, batch) : format === 'ndjson' && { _batch: `'${batch}'` }),
      ...(format === 'ndjson' && { _query: literal(JSON.stringify(name)) }),
    };
    const isReshaped =
      changes &&
      'previous' in changes &&
      format !== 'ndjson' &&
      formats.csvHeader(changes.previous ?? result) !== formats.csvHeader(result);
    const lines = changes
      ? await formats.changes(
          result,
          isReshaped ? { previous: undefined } : changes,
          format,
          extras,
          settings.mode === 'append' ? 'new' : 'all',
        )
      : await formats.whole(result, format, extras);
    if (format !== 'cells') {
      const header = format === 'csv' ? formats.csvHeader(result, extras) : '';
      if (await this.stream(lines, this.lastHeader === name + header ? '' : header)) this.lastHeader = name + header;
      return;
    }
    const limit = output.screen.rows ? Math.max(5, output.screen.rows - ROWS_FOR_HEADINGS) : ROWS_OFF_TERMINAL;
    const table = await this.table(
      result,
      lines,
      limit,
      changes !== undefined,
      changes !== undefined && ('change' in changes || settings.mode === 'append' || changes.previous !== undefined),
    );
    if (table)
      await output.write(`${paint(`${escapeControls(name)} · batch ${batch}`, 36, output.screen)}\n${table}\n`);
  }

  private async table(
    result: Result,
    lines: string,
    limit: number,
    hasOps: boolean,
    unlessEmpty = false,
  ): Promise<string> {
    const { db } = this.store;
    const fetched = await db.rows<[string]>(limit === Infinity ? lines : `${lines} LIMIT ${limit + 1}`);
    if (fetched.length === 0 && unlessEmpty) return '';
    const hiddenRows = fetched.length > limit ? (await db.count(`(${lines})`)) - limit : 0;
    const rows = fetched.slice(0, limit).map(([line]) => JSON.parse(line) as (string | null)[]);
    const names = result.columns.map(({ name }) => name);
    const ops = hasOps ? rows.map((row) => row[names.length] ?? '') : undefined;
    return drawTable(
      { names, numeric: await this.formats.numericColumns(result), rows, ops, hiddenRows },
      this.output.screen,
    );
  }

  /** Through a file, so that memory does not grow with the result. Gives the number of lines. */
  private async stream(lines: string, header: string): Promise<number> {
    const { output, store } = this;
    const path = store.scratchFile();
    const shown = (text: string): string =>
      output.screen.columns ? text.split('\n').map(escapeControls).join('\n') : text;
    try {
      const count = await store.db.writeLines(lines, path);
      if (count === 0) return 0;
      if (header) await output.write(shown(header));
      for await (const text of createReadStream(path, { encoding: 'utf8', highWaterMark: 1 << 18 }))
        await output.write(shown(text as string));
      return count;
    } finally {
      rmSync(path, { force: true });
    }
  }
}
