import { UnreadableFile } from '../../cursor.js';
import type { Guess } from '../../guess.js';
import { isNumberOrTime } from '../../stray-files.js';
import { readRows } from './sheet-rows.js';
import type { Sheet, Workbook } from './workbook.js';

/** How many of a sheet's first rows show whether it has a table. */
const ROWS_JUDGED = 200;

/** The starts of the cells that have a value. */
type Row = readonly string[];

export interface ChosenSheet {
  readonly sheet: Sheet;
  readonly guesses: readonly Guess[];
}

/** The sheet that the `sheet` setting names, or else the first that has a table. Undefined if all are empty. */
export async function chooseSheet(workbook: Workbook, wanted: string | undefined): Promise<ChosenSheet | undefined> {
  const { sheets } = workbook;
  if (wanted !== undefined) return { sheet: sheetNamed(sheets, wanted), guesses: [] };
  const visible = await survey(
    workbook,
    sheets.filter(({ isHidden }) => !isHidden),
  );
  // Hidden sheets mostly hold lists and settings, so they count only if the visible ones have no table.
  const hidden = await survey(
    workbook,
    sheets.filter(({ isHidden }) => isHidden && visible.withTables.length === 0),
  );
  const withTables = [...visible.withTables, ...hidden.withTables];
  const filled = [...visible.filled, ...hidden.filled];
  const sheet = withTables[0] ?? filled[0];
  if (!sheet) return undefined;
  const others = filled.filter((it) => it !== sheet && !it.isHidden);
  if (others.length === 0) return { sheet, guesses: [] };
  const tables = withTables.filter((it) => it !== sheet);
  const chosen = namesOf([sheet]);
  if (tables.length === 0)
    return { sheet, guesses: [`the sheet to read is ${chosen}, and not ${namesOf(others)} ("sheet")`] };
  const message = `Only the sheet ${chosen} is read, although there is also a table in ${namesOf(tables)}.`;
  const hint = `Set sheet: ${chosen} for the source, or name another. To read several, give the folder a source for each.`;
  return { sheet, guesses: [{ message, hint }] };
}

async function survey(workbook: Workbook, sheets: readonly Sheet[]): Promise<{ filled: Sheet[]; withTables: Sheet[] }> {
  const filled: Sheet[] = [];
  const withTables: Sheet[] = [];
  for (const sheet of sheets) {
    const rows: Row[] = [];
    await readRows(workbook, sheet, ({ fields }) => rows.push(fields.flatMap(unquoted)), ROWS_JUDGED);
    if (rows.length > 0) filled.push(sheet);
    if (hasTable(rows)) withTables.push(sheet);
  }
  return { filled, withTables };
}

function sheetNamed(sheets: readonly Sheet[], wanted: string): Sheet {
  const isNamed = ({ name }: Sheet): boolean => name.trim().toLowerCase() === wanted.trim().toLowerCase();
  const found = sheets.find(isNamed) ?? (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined);
  if (found) return found;
  const hint = `Set "sheet" to one of its sheets, by name or by a number from 1: ${namesOf(sheets)}.`;
  throw new UnreadableFile('held', `It has no sheet ${JSON.stringify(wanted)}.`, hint);
}

function namesOf(sheets: readonly Sheet[]): string {
  return sheets.map(({ name }) => JSON.stringify(name)).join(', ');
}

function unquoted(field = ''): string {
  return field.slice(0, 100).replace(/^"|"$/g, '').trim();
}

/** Tells a table from a cover sheet, which has titles, notes, and labels with a value beside each. */
function hasTable(rows: readonly Row[]): boolean {
  const isLabelled = (row: Row): boolean => row[0]?.endsWith(':') === true;
  if (rows.filter((row) => row.length > 2 && !isLabelled(row)).length > 1) return true;
  // A table of one or two columns has a number or a time in nearly every row below its first few.
  const pairs = rows.filter((row) => row.length === 2);
  const body = pairs.length * 2 > rows.length ? pairs : rows;
  const lower = body.slice(Math.max(1, Math.floor(body.length / 4)));
  const measured = lower.filter((row) => !isLabelled(row) && row.some(isNumberOrTime));
  return measured.length > lower.length * 0.8;
}
