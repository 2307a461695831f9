// Writes a sheet as CSV, much as a spreadsheet program saves it. Each row has the width of the widest, and stands on
// the line of its own number unless a cell above it has a line break.

import { closeSync, createReadStream, openSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { remove } from '../../../store/disk.js';
import { expandsTooMuch } from '../../limits.js';
import { readRows, type SheetRow } from './sheet-rows.js';
import type { Sheet, Workbook } from './workbook.js';

const BUFFER_LENGTH = 1 << 16;

/** A row while the width of its sheet is not known: its number, its first column, its width, and its fields. */
type SpooledRow = [number: number, first: number, width: number, text: string];

export async function writeSheet(
  workbook: Workbook,
  sheet: Sheet,
  target: string,
  maxBytes: number,
): Promise<{ lacksResults: boolean }> {
  const spool = `${target}.rows`;
  let firstColumn = Infinity;
  let sheetWidth = 0;
  try {
    const result = await writeFile(spool, maxBytes * 2, (write) =>
      readRows(workbook, sheet, ({ number, fields }: SheetRow) => {
        const first = fields.findIndex(Boolean);
        firstColumn = Math.min(firstColumn, first);
        sheetWidth = Math.max(sheetWidth, fields.length);
        const row: SpooledRow = [number, first, fields.length, fields.slice(first).join(',')];
        // readline would take these two characters for line breaks, and JSON leaves them as they are.
        write(`${JSON.stringify(row).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029')}\n`);
      }),
    );
    await writeFile(target, maxBytes, async (write) => {
      // The byte-order mark overrules the `encoding` setting.
      write('\ufeff');
      let lastNumber = 0;
      const input = createReadStream(spool);
      try {
        for await (const line of createInterface({ input })) {
          const [number, first, width, text]: SpooledRow = JSON.parse(line);
          const gap = '\n'.repeat(Math.min(number - lastNumber - 1, 2 ** 20));
          write(`${gap}${','.repeat(first - firstColumn)}${text}${','.repeat(sheetWidth - width)}\n`);
          lastNumber = number;
        }
      } finally {
        input.destroy();
      }
    });
    return result;
  } finally {
    remove(spool);
  }
}

/** Has `work` fill a file with up to `maxLength` characters. Shared strings can make a sheet far longer than its XML. */
async function writeFile<T>(
  path: string,
  maxLength: number,
  work: (write: (text: string) => void) => Promise<T>,
): Promise<T> {
  const fd = openSync(path, 'w');
  let buffered = '';
  let length = 0;
  try {
    const result = await work((text) => {
      length += text.length;
      if (length > maxLength) throw expandsTooMuch();
      buffered += text;
      if (buffered.length < BUFFER_LENGTH) return;
      writeFileSync(fd, buffered);
      buffered = '';
    });
    writeFileSync(fd, buffered);
    return result;
  } finally {
    closeSync(fd);
  }
}
