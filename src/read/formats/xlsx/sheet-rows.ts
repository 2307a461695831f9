// Streams the rows of a sheet, with each cell spelt as a field of CSV.

import { UnreadableFile } from '../../cursor.js';
import { MAX_RECORD_BYTES } from '../../limits.js';
import { damaged } from '../zip/zip-file.js';
import { type Attributes, parseXml, type XmlListener } from './parse-xml.js';
import { formatSerial } from './serial-dates.js';
import { CellText, type Sheet, type Workbook } from './workbook.js';

/** The last column that a sheet can have, XFD. */
const MAX_SHEET_COLUMNS = 16_384;

export interface SheetRow {
  /** Rows count from 1. Those with no value are left out. */
  readonly number: number;
  /** By column, with a hole for each empty cell. Text is always in quotes, and nothing else is. */
  readonly fields: readonly (string | undefined)[];
}

/** Calls `onRow` for the first `maxRows` rows that have a value. Tells whether some formula lacks its result. */
export async function readRows(
  workbook: Workbook,
  sheet: Sheet,
  onRow: (row: SheetRow) => void,
  maxRows = Infinity,
): Promise<{ lacksResults: boolean }> {
  const listener = new RowListener(workbook, onRow, maxRows);
  await parseXml(workbook.zip, sheet.part, listener);
  return { lacksResults: listener.lacksResults };
}

class RowListener implements XmlListener {
  lacksResults = false;
  private readonly value = new CellText();
  private number = 0;
  private fields: string[] = [];
  private rowBytes = 0;
  private cell = { column: -1, type: 'n', style: 0, hasFormula: false };

  constructor(
    private readonly workbook: Workbook,
    private readonly onRow: (row: SheetRow) => void,
    private rowsLeft: number,
  ) {}

  get isDone(): boolean {
    return this.rowsLeft <= 0;
  }

  open(name: string, attribute: Attributes): void {
    this.value.open(name);
    if (name === 'f') this.cell.hasFormula = true;
    else if (name === 'c') {
      // A cell or a row with no reference follows the one before it.
      const column = columnOf(attribute('r')) ?? this.cell.column + 1;
      if (column >= MAX_SHEET_COLUMNS) throw damaged(`row ${this.number} has more columns than a sheet can have`);
      this.cell = { column, type: attribute('t') ?? 'n', style: Number(attribute('s') ?? 0), hasFormula: false };
    } else if (name === 'row') {
      this.number = Math.max(this.number + 1, Math.floor(Number(attribute('r'))) || 0);
      this.fields = [];
      this.rowBytes = 0;
      this.cell.column = -1;
    }
  }

  text(piece: string): void {
    this.count(piece);
    this.value.add(piece);
  }

  close(name: string): void {
    this.value.close(name);
    if (name === 'c') {
      const field = this.spell(this.value.take());
      if (field !== '') this.fields[this.cell.column] = field;
    } else if (name === 'row' && this.fields.length > 0 && this.rowsLeft-- > 0) {
      this.onRow({ number: this.number, fields: this.fields });
    }
  }

  private spell(value: string): string {
    const { type, style, hasFormula } = this.cell;
    if (value === '' && hasFormula && type !== 'str') this.lacksResults = true;
    if (value === '') return '';
    if (type === 'b') return `${/^(1|true)$/i.test(value.trim())}`;
    if (type === 's') {
      const shared = this.workbook.sharedStrings[Number(value)];
      if (shared === undefined) throw damaged(`a cell in row ${this.number} refers to a text that is not there`);
      this.count(shared);
      return quoted(shared);
    }
    const number = type === 'n' && value.trim() !== '' ? Number(value) : Number.NaN;
    if (!Number.isFinite(number)) return quoted(value);
    const time = formatSerial(number, this.workbook.styles[style] ?? 'number', this.workbook.dateSystem);
    // A long whole number keeps all its digits.
    return time ?? (/^-?[1-9]\d*$/.test(value) ? value : `${number}`);
  }

  private count(text: string): void {
    this.rowBytes += text.length;
    if (this.rowBytes <= MAX_RECORD_BYTES) return;
    const message = `A row is longer than ${MAX_RECORD_BYTES / 2 ** 20} MB.`;
    throw new UnreadableFile('held', message, 'Save the sheet as CSV.', this.number);
  }
}

function quoted(text: string): string {
  return text === '' ? '' : `"${text.replaceAll('"', '""')}"`;
}

/** The index of the column in a reference, such as 27 for AB12. */
function columnOf(reference = ''): number | undefined {
  let number = 0;
  for (const letter of /^[A-Z]*/.exec(reference.toUpperCase())?.[0] ?? '')
    number = number * 26 + letter.charCodeAt(0) - 64;
  return number === 0 ? undefined : number - 1;
}
