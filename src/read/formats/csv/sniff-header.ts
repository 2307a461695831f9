// Finds the header of a table. The body shows which columns hold numbers or times. The first row that fits them is the
// first record, and the row above it that names them best is the header.

import { nameKey } from '../../schema/column-names.js';
import { cellKind, filled, isBlank, isComment, isRule, isValue, type Row } from './cell-kind.js';
import { WHITESPACE } from './csv-layout.js';
import type { Body } from './find-body.js';
import { headerScore, isKnownHeader, isUnits, LEAST_HEADER_SCORE } from './header-score.js';
import type { TableSample } from './table-sample.js';

export interface Heading {
  /** The index of the row of names, if there is one. */
  readonly header: number | undefined;
  /** The index of the first record. */
  readonly data: number;
}

/** What each row between a header and the first record costs the header, and the most that they cost together. */
const DISTANCE_COST = { each: 0.02, most: 0.2 };
/** How much a candidate for the header loses for each gap between it and the records, such as a title. */
const GAP_COST = 0.25;
/** Above a header with a higher score than this, a row of another width counts as a gap, and so is a weaker rival. */
const GOOD_SCORE = 0.55;
const KNOWN_BONUS = 2;
/** How many rows of units and descriptions may stand between a header and the first record. */
const MAX_STACKED_ROWS = 12;
/** A page has a record among this many rows under its header. A blank line and a date may come first. */
const PAGE_TOP_ROWS = 3;

/** Tells titles, names, units and records apart in a sample that has a body. */
export class HeadingFinder {
  private readonly typed: readonly number[];

  constructor(
    private readonly sample: TableSample,
    private readonly body: Body,
    private readonly isColumn: (name: string) => boolean,
  ) {
    this.typed = body.columns.flatMap((kind, column) => (isValue(kind) ? [column] : []));
  }

  find(): Heading {
    const first = this.firstRecord();
    const header = this.bestHeader(first);
    if (header !== undefined) {
      const original = this.originalHeader(header);
      return { header: original, data: this.dataBelow(original) };
    }
    if (this.hasYearsAsNames(first)) return { header: first, data: first + 1 };
    let data = first;
    for (let index = first - 1; index >= 0; index--) {
      if (this.mayBeRecord(index)) data = index;
      else if (this.sample.row(index).length > this.body.width) break;
    }
    return { header: undefined, data };
  }

  /** The first record under a header. Units, descriptions and drawn lines are passed over, but broken records are not. */
  dataBelow(header: number): number {
    const { sample, body } = this;
    let data = header + 1;
    for (let index = data; index < Math.min(sample.rows.length, header + 1 + MAX_STACKED_ROWS); index++) {
      const row = sample.row(index);
      const kinds = sample.kinds(index);
      if (kinds[body.anchor.column] === body.anchor.kind) return data;
      if (isBlank(row) || (row.length === 1 && isComment(row))) continue;
      const { fitting } = this.fit(index);
      const isDrawn = isRule(row) && (isValue(body.columns[0]) || sample.kinds(index)[0] === 'fault');
      // A row such as ",-,-" says that the columns have no units. A record would have its time.
      const hasNoUnits = body.anchor.kind === 'time' && filled(row).every((cell) => cell === '-');
      const isDescription = fitting === 0 ? this.describesColumns(index) : this.numbersColumns(index);
      if (isUnits(row, body.columns) || isDrawn || hasNoUnits || isDescription) data = index + 1;
      else if (fitting === 0 || !this.hasFirmAnchor()) return data;
    }
    return data;
  }

  /** Whether a row of words under the header says more about the columns. One word for one column may be a bad value. */
  private describesColumns(index: number): boolean {
    const kinds = this.sample.kinds(index);
    const words = this.typed.filter((column) => kinds[column] === 'word');
    const mayBeValue = /^[-+]?\d/.test(this.sample.row(index)[this.body.anchor.column] ?? '');
    return this.hasFirmAnchor() && words.length > 1 && !mayBeValue;
  }

  /** Whether a row that lacks the records' time only counts the columns, as "Channel,,1,2,3" does. */
  private numbersColumns(index: number): boolean {
    const numbers = this.sample
      .row(index)
      .filter((cell) => cellKind(cell) === 'number')
      .map(Number);
    const [first = 0] = numbers;
    const countsUp = (first === 0 || first === 1) && numbers.every((number, place) => number === first + place);
    return this.body.anchor.kind === 'time' && numbers.length > 2 && countsUp;
  }

  /** Whether every record has a value at the anchor. That holds for a time or a first column, but not for other numbers. */
  private hasFirmAnchor(): boolean {
    return this.body.anchor.column === 0 || this.body.anchor.kind === 'time';
  }

  /** How many of a row's cells have the kind of their column, and how many clash with it, as "temp" above numbers. */
  private fit(index: number): { fitting: number; clashing: number } {
    const kinds = this.sample.kinds(index);
    let fitting = 0;
    let clashing = 0;
    for (const column of this.typed) {
      const kind = kinds[column];
      if (kind === this.body.columns[column]) fitting++;
      else if (kind === 'word' || isValue(kind)) clashing++;
    }
    return { fitting, clashing };
  }

  private mayBeRecord(index: number): boolean {
    const { width, anchor, columns } = this.body;
    const row = this.sample.row(index);
    const { fitting, clashing } = this.fit(index);
    if (isComment(row) || fitting === 0 || fitting < clashing) return false;
    const isAligned = this.sample.dialect.delimiter === WHITESPACE;
    if (anchor.column === 0 && this.sample.kinds(index)[0] === anchor.kind)
      return isAligned ? row.length * 2 > width : row.length > 1 || width === 1;
    return row.length === width && filled(row).length * 2 > columns.filter((kind) => kind !== 'missing').length;
  }

  private isSureRecord(index: number): boolean {
    const { width, anchor } = this.body;
    const row = this.sample.row(index);
    if (!this.mayBeRecord(index) || this.sample.kinds(index)[anchor.column] !== anchor.kind) return false;
    if (row.length === width && this.sample.row(index + 1).length === width && this.body.rows.includes(index))
      return true;
    const { fitting, clashing } = this.fit(index);
    return clashing === 0 && fitting * 2 > this.typed.length && filled(row.slice(width)).length === 0;
  }

  private firstRecord(): number {
    const { rows } = this.body;
    const last = rows.at(-1) ?? 0;
    for (let index = 0; index < last; index++) {
      if (!this.isSureRecord(index)) continue;
      const nextHeader = this.headerAfterMetadata(index);
      if (nextHeader === undefined) return index;
      index = nextHeader;
    }
    return last;
  }

  /**
   * Metadata may look like records, as a latitude and a longitude do. It is known by the row of names that follows it,
   * if a blank line or the source's columns set that row apart from a record whose values are all spoilt.
   */
  private headerAfterMetadata(first: number): number | undefined {
    const { sample, body } = this;
    const last = body.rows.at(-1) ?? 0;
    let records = 0;
    for (let index = first; index < last; index++) {
      if (sample.row(index).length === body.width && this.mayBeRecord(index)) records++;
      if (records > 1 && !body.isList) return undefined;
      const row = sample.row(index);
      if (this.fit(index).clashing < this.typed.length || this.fit(index).fitting > 0) continue;
      if (row.length < body.width || isComment(row) || headerScore(row, body) < 0.9) continue;
      const isSetApart = isBlank(sample.row(index - 1)) || isKnownHeader(row, this.isColumn);
      const hasOwnHeader = sample.row(this.bestHeader(first) ?? -1).length === body.width;
      const isOtherForm = !body.isList && (sample.row(first).length !== body.width || !hasOwnHeader);
      if (isSetApart || isOtherForm) return index;
    }
    return undefined;
  }

  private bestHeader(first: number): number | undefined {
    const { sample, body } = this;
    let best: { index: number; score: number } | undefined;
    const passed = { rows: 0, gaps: 0, remarks: 0, metadata: 0 };
    for (let index = first - 1; index >= 0; index--) {
      const row = sample.row(index);
      const endsStack = best?.index === index + 1 && row.length !== sample.row(index + 1).length;
      if (endsStack && (best?.score ?? 0) > GOOD_SCORE) passed.gaps++;
      if (isBlank(row)) continue;
      let score = headerScore(row, body);
      // A source's files keep to the same one of several stacked rows, for whatever reason it was first chosen.
      const isStacked = score > 0 && passed.metadata === 0 && row.length * 2 > body.width;
      if (isStacked && isKnownHeader(row, this.isColumn)) score += KNOWN_BONUS;
      if (passed.gaps > 0 && !(score > GOOD_SCORE && this.headsLaterPage(index, first)))
        score -= passed.gaps * GAP_COST;
      // A header in a comment is the last of the comments.
      if (isComment(row) && passed.remarks > 0) score -= 2 * GAP_COST;
      const isPossible = score >= LEAST_HEADER_SCORE || (index === 0 && this.isUsualHeader(passed.gaps));
      score -= Math.min(DISTANCE_COST.most, passed.rows * DISTANCE_COST.each);
      if (isPossible && (!best || score > best.score || this.isAboveBadValues(index, best))) best = { index, score };

      if (!isUnits(row, body.columns)) passed.rows++;
      if (!isPossible && this.isStranger(index)) passed.gaps++;
      if (isComment(row) && row.length !== body.width && !isRule(row) && /\w/.test(row.join(''))) passed.remarks++;
      if (sample.kinds(index).some(isValue) && sample.kinds(index)[body.anchor.column] !== body.anchor.kind)
        passed.metadata++;
    }
    return best?.index;
  }

  /**
   * Whether a row comes again among the records with more of them right below it, as the header of each printed page
   * does. Remarks between the row and the first record then do not count against it.
   */
  private headsLaterPage(index: number, first: number): boolean {
    const { sample, body } = this;
    const row = sample.row(index);
    if (row.length !== body.width || sample.kinds(index).some(isValue)) return false;
    const isRepeat = (other: Row): boolean =>
      other.length === row.length && other.every((cell, column) => cell === row[column]);
    const repeat = sample.rows.findIndex((other, place) => place > first && isRepeat(other));
    if (repeat < 0) return false;
    const below = this.dataBelow(repeat);
    return sample.rows.slice(below, below + PAGE_TOP_ROWS).some((_, offset) => this.isSureRecord(below + offset));
  }

  /** The first line is the header of most files, so it is believed even if its names look like units. */
  private isUsualHeader(gaps: number): boolean {
    const row = this.sample.row(0);
    const { width } = this.body;
    // Spaces divide any title into several fields.
    if (gaps > 0 && this.sample.dialect.delimiter === WHITESPACE) return false;
    if (row.length < width - 1 || filled(row).length * 2 <= width || row[0]?.trim().endsWith(':')) return false;
    const { fitting, clashing } = this.fit(0);
    return clashing > fitting && this.sample.kinds(0).includes('word');
  }

  /** Whether a row is neither a record nor of the table's form, as a title or the name of a section is. */
  private isStranger(index: number): boolean {
    const row = this.sample.row(index);
    if (isComment(row) || isRule(row) || isUnits(row, this.body.columns)) return false;
    const isTitle =
      this.body.width > 1 && filled(row).length === 1 && this.sample.kinds(index)[0] === 'word' && this.hasFirmAnchor();
    return (isTitle || row.length !== this.body.width) && !this.mayBeRecord(index);
  }

  /** With a single column of values, a row like "B,broken" is more likely a record than a better header. */
  private isAboveBadValues(index: number, lower: { index: number; score: number }): boolean {
    const { sample, body } = this;
    const isLongBlock = !this.hasFirmAnchor() && lower.index - index > 2;
    if ((this.typed.length > 1 && !isLongBlock) || body.anchor.kind === 'time' || lower.score > KNOWN_BONUS)
      return false;
    const between = sample.rows.slice(index + 1, lower.index + 1);
    const row = sample.row(index);
    const isAsFull = filled(row).length >= filled(sample.row(lower.index)).length && row.length === body.width;
    return isAsFull && !isComment(row) && !row[0]?.trim().endsWith(':') && !between.some(isBlank);
  }

  /** If a row further up has most of the same names and records below it, that row is the table's first header. */
  private originalHeader(header: number): number {
    const { sample } = this;
    const names = new Set(filled(sample.row(header)).map(nameKey));
    const original = sample.rows.slice(0, header).findIndex((row, index) => {
      const own = new Set(filled(row).map(nameKey));
      const shared = [...own].filter((name) => names.has(name)).length;
      const hasRecords = sample.row(index + 1).length === row.length && sample.kinds(index + 1).some(isValue);
      return shared >= Math.max(2, own.size / 2) && hasRecords && !sample.kinds(index).some(isValue);
    });
    return original < 0 ? header : original;
  }

  /** Whether a row that looks like a record is a header whose names are years, as in "country,2024,2025". */
  private hasYearsAsNames(index: number): boolean {
    const row = this.sample.row(index);
    const years = row.filter((cell) => cellKind(cell) !== 'word').map(Number);
    const isNextYear = (year: number, place: number): boolean =>
      Number.isInteger(year) && year > (years[place - 1] ?? 1899) && year <= 2100;
    return (
      index + 1 < this.sample.rows.length && cellKind(row[0]) === 'word' && years.length > 1 && years.every(isNextYear)
    );
  }
}
