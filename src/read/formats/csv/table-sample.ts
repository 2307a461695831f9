// The first rows of a file, split in one dialect, with what each of their cells looks like.

import type { TextView } from '../encoding.js';
import { afterNuls, lineAt, paddingIn } from '../records.js';
import { type CellKind, cellKind, type Row } from './cell-kind.js';
import { splitFields } from './csv-fields.js';
import type { Dialect } from './csv-layout.js';
import { paddedNames } from './padded-lines.js';

/** The text in which a table is looked for. */
export interface SampleText {
  readonly view: TextView;
  /** The index of the first line that may belong to the table. */
  readonly from: number;
  /** The view holds all of the file. If it does not, a last line with no newline is left out. */
  readonly isWhole: boolean;
  readonly maxRows: number;
}

export class TableSample {
  readonly rows: Row[] = [];
  /** Where each row begins, and then where the last one ends. */
  readonly starts: number[];
  /** The most common number of fields, and how many rows have it. */
  readonly width: number;
  readonly agreeing: number;
  private readonly knownKinds: (readonly CellKind[])[] = [];

  constructor(
    readonly source: SampleText,
    readonly dialect: Dialect,
  ) {
    const { view, from, isWhole, maxRows } = source;
    const { text } = view;
    this.starts = [from];
    for (let index = afterNuls(text, from); index < text.length && this.rows.length < maxRows; ) {
      const line = lineAt(text, index);
      const padding = paddingIn(text.slice(index, line?.end));
      const names = line && padding >= 0 ? paddedNames(text.slice(index, line.end), dialect) : undefined;
      if (line && names) {
        this.rows.push(names.map((name) => view.lossy(name)));
        this.starts.push(line.next);
        index = afterNuls(text, line.next);
        continue;
      }
      const record =
        padding < 0 ? splitFields(text, index, dialect) : splitFields(text.slice(index, index + padding), 0, dialect);
      const isBroken = record.state === 'misquoted' || record.state === 'open';
      if (!isWhole && (isBroken || padding >= 0 ? !line : record.state !== 'whole')) break;
      this.rows.push((isBroken ? [text.slice(index, line?.end)] : record.fields).map((field) => view.lossy(field)));
      let next = isBroken || padding >= 0 ? (line?.next ?? text.length) : record.next;
      if (padding >= 0 && afterNuls(text, index + padding) < (line?.end ?? text.length)) next = index + padding;
      this.starts.push(next);
      index = afterNuls(text, next);
    }
    const widths = new Map<number, number>();
    for (const { length } of this.rows) if (length > 1) widths.set(length, (widths.get(length) ?? 0) + 1);
    const [width, agreeing] = [...widths].reduce((best, next) => (next[1] > best[1] ? next : best), [1, 0]);
    this.width = width;
    this.agreeing = agreeing;
  }

  row(index: number): Row {
    return this.rows[index] ?? [];
  }

  replaceRow(index: number, row: Row): void {
    this.rows[index] = row;
    this.knownKinds[index] = row.map((cell) => cellKind(cell));
  }

  kinds(index: number): readonly CellKind[] {
    if (index < 0) return [];
    this.knownKinds[index] ??= this.row(index).map((cell) => cellKind(cell));
    return this.knownKinds[index];
  }

  /** The first line of a row as the file has it, not decoded. */
  line(index: number): string {
    const { text } = this.source.view;
    const start = afterNuls(text, this.starts[index] ?? text.length);
    return text.slice(start, lineAt(text, start)?.end);
  }
}
