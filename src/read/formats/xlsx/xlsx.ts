import { writeFileSync } from 'node:fs';
import { readRange } from '../../../store/fingerprint.js';
import { UnreadableFile } from '../../cursor.js';
import type { Guess } from '../../guess.js';
import { csv } from '../csv/csv.js';
import type { PackedFile, PackedFormat, RecordFormat, Unpacked } from '../format.js';
import { checkExpansion, ZIP_SIGNATURE, ZipFile } from '../zip/zip-file.js';
import { chooseSheet } from './choose-sheet.js';
import { openWorkbook } from './workbook.js';
import { writeSheet } from './write-sheet.js';

/** The container of Excel 97 to 2003, and of newer workbooks that have a password. */
const OLD_SIGNATURE = '\xd0\xcf\x11\xe0';

const SAVE_AGAIN = 'Save it as .xlsx or CSV, without a password.';
const NO_RESULTS =
  'formulas that were saved without a result are NULL (open the workbook and save it to give them one)';

/** One sheet of a workbook is written out as CSV, in which the table is then found as in any other file. */
export const xlsx: PackedFormat = {
  kind: 'packed',
  name: 'xlsx',
  extensions: ['xlsx', 'xlsm'],
  hasSignature: (start) => start.startsWith(ZIP_SIGNATURE) || start.startsWith(OLD_SIGNATURE),
  unpack: unpackSheet,
};

async function unpackSheet({ path, fd, options, maxBytes }: PackedFile, target: string): Promise<Unpacked> {
  checkStart(readRange(fd, 0, ZIP_SIGNATURE.length).toString('latin1'));
  return ZipFile.use(path, async (zip) => {
    checkExpansion(zip.entries, maxBytes);
    const workbook = await openWorkbook(zip);
    if (!workbook) throw notAWorkbook(zip);
    const chosen = await chooseSheet(workbook, options.sheet);
    if (!chosen) {
      writeFileSync(target, '');
      return { isComplete: true };
    }
    const { lacksResults } = await writeSheet(workbook, chosen.sheet, target, maxBytes);
    return { isComplete: true, format: sheetFormat([...chosen.guesses, ...(lacksResults ? [NO_RESULTS] : [])]) };
  });
}

function checkStart(start: string): void {
  if (start === OLD_SIGNATURE) {
    const message = 'Not read: it is an old Office file, such as .xls, or a workbook with a password.';
    throw new UnreadableFile('skipped', message, SAVE_AGAIN);
  }
  // A file that has only just been started may be shorter than its signature, or still be filled with NULs.
  if (ZIP_SIGNATURE.startsWith(start.replace(/\0+$/, ''))) return;
  const hint = 'If it is text, have its name end in .csv or .json, and do not set "format" to xlsx.';
  throw new UnreadableFile('held', 'It is not an xlsx workbook.', hint);
}

function notAWorkbook(zip: ZipFile): UnreadableFile {
  if (zip.find('content.xml') || zip.find('xl/workbook.bin'))
    return new UnreadableFile('skipped', 'Not read: .ods and .xlsb workbooks cannot be read.', SAVE_AGAIN);
  const hint = 'If it is a zip archive of data files, have its name end in .zip.';
  return new UnreadableFile('skipped', 'Not read: it is not an xlsx workbook.', hint);
}

/** CSV as `writeSheet` writes it, whatever the `delimiter` setting says of the source's other files. */
function sheetFormat(guesses: readonly Guess[]): RecordFormat {
  return {
    ...csv,
    sniff(sample) {
      const { hints } = sample;
      const found = csv.sniff({ ...sample, hints: { ...hints, options: { ...hints.options, delimiter: ',' } } });
      return found && { layout: { ...found.layout, isSheet: true }, guesses: [...guesses, ...found.guesses] };
    },
  };
}
