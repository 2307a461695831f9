// Decides what each line of a table is: a record, a broken record, a new header, or something to pass over.

import type { Doubt, Guess } from '../../guess.js';
import { nameKey } from '../../schema/column-names.js';
import { type FrameInput, NOT_TEXT, type RawRecord } from '../records.js';
import { cellKind, filled, type Row } from './cell-kind.js';
import type { Fields } from './csv-fields.js';
import { type CsvLayout, WHITESPACE } from './csv-layout.js';
import { FOOTER_GUESS, isFooterLine, otherPreambleDoubt, resemblesRecord, skippedRecordsDoubt } from './footer.js';
import { namesATime } from './header-score.js';
import { MAY_BE_TOTALS, OF_OTHER_TABLE, tooNarrow, tooWide } from './row-problems.js';
import { addsUp, isBareNumbers, keptTotalsDoubt } from './totals.js';

/** Gathers the records of one chunk of a table. */
export class TableRows {
  readonly records: RawRecord[] = [];
  /** The number of columns up to the last one that has a name. */
  readonly named: number;
  /** A blank line or a line of a footer has come since the last record. */
  afterBreak: boolean;
  shortRows = 0;
  omitsOptionalFields = false;
  private hasFooter = false;
  /** The numbers of the footer's lines that could also be records. */
  private readonly doubtfulLines: number[] = [];
  private otherPreamble: Doubt | undefined;
  private readonly knownNames: ReadonlySet<string>;
  private readonly preamble: ReadonlySet<string>;
  private readonly preambleStarts: ReadonlySet<string>;

  constructor(
    private readonly input: FrameInput,
    private readonly layout: CsvLayout,
  ) {
    this.named = layout.names.findLastIndex(Boolean) + 1;
    this.afterBreak = input.from.afterBreak === true;
    this.knownNames = new Set(layout.names.map(nameKey));
    this.preamble = new Set(layout.preamble.map(comparable));
    this.preambleStarts = new Set(layout.preamble.map((fields) => comparable(fields.slice(0, 1))));
  }

  get guesses(): Guess[] {
    const doubts = [
      keptTotalsDoubt(this.records, this.layout),
      skippedRecordsDoubt(this.doubtfulLines),
      this.otherPreamble,
    ];
    return [...(this.hasFooter ? [FOOTER_GUESS] : []), ...doubts.filter((doubt) => doubt !== undefined)];
  }

  /** Adds a line as a record, which `damage` makes a reject. Returns false if it is a line to pass over. */
  add(
    { line, start }: { line: number; start: number },
    { fields, end }: Pick<Fields, 'fields' | 'end'>,
    damage?: string,
  ): boolean {
    const { layout, named, afterBreak } = this;
    const { view } = this.input;
    const raw = view.text.slice(start, end);
    const decode = view.decoderFor(raw);
    const values = decode ? fields.map(decode) : fields;
    const isComment = raw.startsWith('#') && (values.length < named || layout.delimiter === WHITESPACE);
    const isRepeat = this.preambleStarts.has(comparable(values.slice(0, 1))) && this.preamble.has(comparable(values));
    if (isComment) this.otherPreamble ??= otherPreambleDoubt(values, layout, line);
    if (isComment || isRepeat) return false;
    if (values.every((value) => value === '') || /^[\s\x1a]*$/.test(raw)) {
      this.afterBreak = true;
      return false;
    }
    const unreadable = !decode || raw.includes('\0') ? NOT_TEXT : damage;
    // Such a row is never read. It is skipped if it proves to be the totals of the rows above it, and otherwise rejected.
    const standsApart = afterBreak && isBareNumbers(values, layout);
    const isFooter = standsApart ? addsUp(values, this.records) : isFooterLine(values, layout, { afterBreak });
    if (!unreadable && isFooter) {
      if (!standsApart && resemblesRecord(values)) this.doubtfulLines.push(line);
      this.otherPreamble ??= otherPreambleDoubt(values, layout, line);
      this.afterBreak = true;
      this.hasFooter = true;
      return false;
    }
    this.afterBreak = standsApart;
    const problem = unreadable ?? (standsApart ? MAY_BE_TOTALS : this.problemOf(values));
    if (!problem && values.length < (layout.optionalFrom ?? named)) this.shortRows++;
    else if (values.length < named) this.omitsOptionalFields = true;
    this.records.push({ line, start, end, values, problem });
    return true;
  }

  /** The layout for the lines below this one, if it is a header that changes the table or begins another one. */
  layoutFrom(fields: Row): CsvLayout | undefined {
    const { layout, knownNames } = this;
    const beginsWithName = knownNames.has(nameKey(fields[0] ?? '')) || knownNames.has(nameKey(fields[1] ?? ''));
    if (!beginsWithName && !this.afterBreak) return undefined;
    const names = fields.map((field) => this.input.view.lossy(field).trim());
    const isRepeat = this.preamble.has(comparable(names));
    const shared = new Set(names.map(nameKey).filter((name) => name && knownNames.has(name))).size;
    // A header of the same table has at least two, and at least half, of its names.
    if (beginsWithName && shared >= Math.max(2, this.named / 2)) {
      if (isRepeat && !layout.isInOtherTable) return undefined;
      const changed = { anchor: movedAnchor(layout, names), extents: undefined, optionalFrom: undefined };
      return { ...layout, ...changed, names, preamble: [names], isLater: true, isInOtherTable: undefined };
    }
    const beginsOtherTable = this.afterBreak && !isRepeat && !layout.isInOtherTable && this.namesOtherTable(names);
    return beginsOtherTable ? { ...layout, isLater: true, isInOtherTable: true } : undefined;
  }

  /** Whether a row has only words, and the name of a time where records have theirs. The rows below it may then seem to fit. */
  private namesOtherTable(names: Row): boolean {
    const { anchor, names: own } = this.layout;
    const name = names[anchor?.column ?? -1];
    if (!anchor || !name || !(namesATime(name) || nameKey(name) === nameKey(own[anchor.column] ?? ''))) return false;
    const cells = filled(names);
    return cells.length > 1 && cells.every((cell) => cellKind(cell) === 'word');
  }

  private problemOf(values: Row): string | undefined {
    const { layout } = this;
    if (layout.isInOtherTable) return OF_OTHER_TABLE;
    return tooWide(values, layout.names.length) ?? tooNarrow(values, layout);
  }
}

/** The anchor of a table under a new header, in which its column may have moved or gone. */
function movedAnchor({ anchor, names }: CsvLayout, newNames: readonly string[]): CsvLayout['anchor'] {
  const column = anchor ? newNames.map(nameKey).indexOf(nameKey(names[anchor.column] ?? '')) : -1;
  return anchor && column >= 0 ? { ...anchor, column } : undefined;
}

/** A row in a form that ignores letter case, spaces, empty last fields, and the byte-order mark of a joined file. */
function comparable(fields: readonly string[]): string {
  return fields
    .map((field) =>
      field
        .replace(/^\ufeff"?|"$/g, '')
        .trim()
        .toLowerCase(),
    )
    .join('\n')
    .trimEnd();
}
