import { createReadStream } from 'node:fs';
import type { OutputFormat } from '../project/types.js';
import { remove } from '../store/disk.js';
import type { Store } from '../store/store.js';
import { escapeControls, paint } from './escapes.js';
import type { Extras, Formats, LineFormat } from './formats.js';
import { type Cell, hasTimestamps, roundRows } from './readable.js';
import { addFiringTime, changeFilterFor, type Delta, type Result, sameNames, withFiringTime } from './result.js';
import type { Report } from './sink.js';
import { drawTable, isTerminal, type Screen } from './table.js';

/** How many rows of a batch a table shows when it is not on a terminal. */
const ROWS_OFF_TERMINAL = 100;
/** How many rows of a terminal are left free for a table's headings and footer. */
const ROWS_FOR_HEADINGS = 6;

/** The lines themselves, or an SQL query that gives them. */
type Lines = string[] | string;

/** Standard output, or whatever stands in for it. */
export interface Output {
  readonly format: OutputFormat;
  readonly screen: Screen;
  /** Resolves once the reader has taken the text, so that a slow reader holds the writer back. */
  write(text: string): Promise<void>;
}

/** Prints results and their changes. */
export class Printer {
  private lastHeader = '';
  private readonly formats: Formats;
  /** A table on a terminal has rounded floats, and times in the project's zone. All other output is exact. */
  private readonly isForPeople: boolean;

  constructor(
    private readonly store: Store,
    formats: Formats,
    private readonly output: Output,
  ) {
    this.isForPeople = output.format === 'table' && isTerminal(output.screen);
    this.formats = this.isForPeople ? formats.withDialect({ times: 'local' }) : formats;
  }

  /** Prints all rows of a result, with no heading and no extra fields. */
  async printWhole(result: Result): Promise<void> {
    const format = this.lineFormat();
    const select = await this.formats.whole(result, format);
    if (format === 'cells') {
      const lines = (await this.store.db.rows<[string]>(select)).flat();
      const table = await this.table(result, lines, { hiddenRows: 0, hasOps: false });
      const zone = lines.length > 0 && this.zoneOf(result);
      return this.output.write(zone ? `${table}${paint(`Times are in ${zone}.`, 2, this.output.screen)}\n` : table);
    }
    const header = format === 'csv' ? this.formats.csvHeader(result) : '';
    const count = await this.printLines(select, header);
    if (count === 0) await this.write(header);
  }

  /** Prints what a batch did to a query. If the report has no `delta`, it prints the whole result. */
  async printBatch(given: Report, batch: number): Promise<void> {
    const { formats, output } = this;
    const format = this.lineFormat();
    const isAlertTable = given.settings.mode === 'alert' && format === 'cells';
    const report = isAlertTable ? withFiringTimes(given) : given;
    const { name, settings, result } = report;
    const delta = deltaToPrint(report, format);
    const extras: Extras = {
      ...(delta && { _op: true, _batch: batch }),
      ...(format === 'ndjson' && { _batch: batch, _query: name }),
    };
    const filter = changeFilterFor(settings.mode);
    let lines: Lines | undefined = await formats.linesInMemory(result, delta, format, extras, filter);
    lines ??= delta
      ? await formats.changes(result, delta, format, extras, filter)
      : await formats.whole(result, format, extras);

    if (format !== 'cells') {
      const header = format === 'csv' ? formats.csvHeader(result, extras) : '';
      // A CSV header is repeated only when the query or its columns differ from those printed last.
      const count = await this.printLines(lines, this.lastHeader === name + header ? '' : header);
      if (count > 0) this.lastHeader = name + header;
      return;
    }
    const limit = output.screen.rows ? Math.max(5, output.screen.rows - ROWS_FOR_HEADINGS) : ROWS_OFF_TERMINAL;
    const [shown, hiddenRows] = await this.firstLines(lines, limit);
    // An empty result is worth a table, but an empty change to an earlier result is not.
    const changesEarlierResult = delta !== undefined && ('change' in delta || delta.previous !== undefined);
    if (shown.length === 0 && changesEarlierResult) return;
    const firing = isAlertTable ? ` · ${await this.store.db.count(result.rows)} firing` : '';
    const zone = this.zoneOf(result);
    const times = zone ? ` · times in ${zone}` : '';
    const heading = paint(`${escapeControls(name)} · batch ${batch}${firing}${times}`, 36, output.screen);
    const table = await this.table(result, shown, { hiddenRows, hasOps: delta !== undefined });
    await output.write(`${heading}\n${table}\n`);
  }

  /** The zone to name beside a table, if it shows times that do not name their own. */
  private zoneOf({ columns }: Result): string | undefined {
    return this.isForPeople && hasTimestamps(columns) ? this.formats.style.timezone : undefined;
  }

  private lineFormat(): LineFormat {
    return this.output.format === 'table' ? 'cells' : this.output.format;
  }

  /** Returns at most `limit` lines, and the number of those left out. */
  private async firstLines(lines: Lines, limit: number): Promise<[first: string[], rest: number]> {
    if (typeof lines !== 'string') return [lines.slice(0, limit), Math.max(0, lines.length - limit)];
    const first = (await this.store.db.rows<[string]>(`${lines} LIMIT ${limit}`)).flat();
    return [first, first.length < limit ? 0 : (await this.store.db.count(`(${lines})`)) - limit];
  }

  private async table(
    result: Result,
    lines: readonly string[],
    { hiddenRows, hasOps }: { hiddenRows: number; hasOps: boolean },
  ): Promise<string> {
    const exact = lines.map((line) => JSON.parse(line) as Cell[]);
    const rows = this.isForPeople ? roundRows(result.columns, exact) : exact;
    const names = result.columns.map(({ name }) => name);
    const ops = hasOps ? rows.map((row) => row[names.length] ?? '') : undefined;
    return drawTable(
      { names, numeric: await this.formats.numericColumns(result), rows, ops, hiddenRows },
      this.output.screen,
    );
  }

  /**
   * Prints the header and the lines, if there are any, and returns their number. The lines of an SQL query go through
   * a scratch file, so that memory does not grow with them.
   */
  private async printLines(lines: Lines, header: string): Promise<number> {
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
      remove(path);
    }
  }

  private async write(text: string): Promise<void> {
    const { output } = this;
    if (text) await output.write(isTerminal(output.screen) ? text.split('\n').map(escapeControls).join('\n') : text);
  }
}

/** A table of an alert also says since when each key has been firing. */
function withFiringTimes(report: Report): Report {
  const { result, delta } = report;
  const change = delta && 'change' in delta ? { ...delta.change, rows: addFiringTime(delta.change.rows) } : undefined;
  return { ...report, result: withFiringTime(result), delta: change && { change } };
}

/** The change to print, or undefined to print the whole result without `_op`. */
function deltaToPrint({ settings, result, delta }: Report, format: LineFormat): Delta | undefined {
  if (settings.mode === 'complete') return undefined;
  const previous = delta && 'previous' in delta ? delta.previous : undefined;
  // Only NDJSON can show rows with different columns together. The other formats show the result as if it were new.
  if (previous && format !== 'ndjson' && !sameNames(previous, result)) return { previous: undefined };
  return delta;
}
