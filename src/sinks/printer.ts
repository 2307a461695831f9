import { createReadStream, rmSync } from 'node:fs';
import type { OutputFormat } from '../project/types.js';
import type { Store } from '../store/store.js';
import { escapeControls, paint } from './escapes.js';
import type { Extras, Formats } from './formats.js';
import { type Result, sameNames } from './result.js';
import type { Report } from './sink-set.js';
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
    const lines = await this.formats.whole(result, format === 'table' ? 'cells' : format);
    if (format === 'table')
      return this.output.write(await this.table(result, (await this.store.db.rows<[string]>(lines)).flat(), 0, false));
    const header = format === 'csv' ? this.formats.csvHeader(result) : '';
    if ((await this.stream(lines, header)) === 0) await this.write(header);
  }

  /** What a batch did to a query; or, if it has no `delta`, how the query stands. */
  async printBatch({ name, settings, result, delta }: Report, batch: number): Promise<void> {
    const { formats, output } = this;
    const format = output.format === 'table' ? 'cells' : output.format;
    const previous = delta && 'previous' in delta ? delta.previous : undefined;
    // Only NDJSON can show rows with different columns together.
    const isReshaped = previous && format !== 'ndjson' && !sameNames(previous, result);
    const changes = settings.mode === 'complete' ? undefined : isReshaped ? { previous: undefined } : delta;
    const extras: Extras = {
      ...(changes && { _op: true, _batch: batch }),
      ...(format === 'ndjson' && { _batch: batch, _query: name }),
    };
    const part = settings.mode === 'append' ? 'new' : 'all';
    const few = await formats.few(result, changes, format, extras, part);
    const lines =
      few ??
      (changes
        ? await formats.changes(result, changes, format, extras, part)
        : await formats.whole(result, format, extras));
    if (format !== 'cells') {
      const header = format === 'csv' ? formats.csvHeader(result, extras) : '';
      if (await this.stream(lines, this.lastHeader === name + header ? '' : header)) this.lastHeader = name + header;
      return;
    }
    const [shown, hidden] = await this.firstOf(
      lines,
      output.screen.rows ? Math.max(5, output.screen.rows - ROWS_FOR_HEADINGS) : ROWS_OFF_TERMINAL,
    );
    if (shown.length === 0 && changes && ('change' in changes || changes.previous)) return;
    const heading = paint(`${escapeControls(name)} · batch ${batch}`, 36, output.screen);
    await output.write(`${heading}\n${await this.table(result, shown, hidden, changes !== undefined)}\n`);
  }

  /** `lines` are the lines themselves, or a query for them. */
  private async firstOf(lines: string | string[], limit: number): Promise<[first: string[], rest: number]> {
    if (typeof lines !== 'string') return [lines.slice(0, limit), Math.max(0, lines.length - limit)];
    const first = (await this.store.db.rows<[string]>(`${lines} LIMIT ${limit}`)).flat();
    return [first, first.length < limit ? 0 : (await this.store.db.count(`(${lines})`)) - limit];
  }

  private async table(result: Result, lines: readonly string[], hiddenRows: number, hasOps: boolean): Promise<string> {
    const rows = lines.map((line) => JSON.parse(line) as (string | null)[]);
    const names = result.columns.map(({ name }) => name);
    const ops = hasOps ? rows.map((row) => row[names.length] ?? '') : undefined;
    return drawTable(
      { names, numeric: await this.formats.numericColumns(result), rows, ops, hiddenRows },
      this.output.screen,
    );
  }

  /** A query's lines go through a file, so that memory does not grow with them. Gives their number. */
  private async stream(lines: string | string[], header: string): Promise<number> {
    if (typeof lines !== 'string') {
      if (lines.length > 0) await this.write(`${header}${lines.join('\n')}\n`);
      return lines.length;
    }
    const path = this.store.scratchFile();
    try {
      const count = await this.store.db.writeLines(lines, path);
      if (count > 0) await this.write(header);
      for await (const text of createReadStream(path, { encoding: 'utf8', highWaterMark: 1 << 18 }))
        await this.write(text as string);
      return count;
    } finally {
      rmSync(path, { force: true });
    }
  }

  private async write(text: string): Promise<void> {
    const isTerminal = this.output.screen.columns !== undefined;
    if (text) await this.output.write(isTerminal ? text.split('\n').map(escapeControls).join('\n') : text);
  }
}
