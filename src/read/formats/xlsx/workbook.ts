// What the cells of a workbook refer to: its sheets, its date system, its number formats and its shared strings.

import { posix } from 'node:path';
import { UnreadableFile } from '../../cursor.js';
import { MAX_SHARED_STRING_BYTES } from '../../limits.js';
import type { ZipEntry, ZipFile } from '../zip/zip-file.js';
import { parseXml } from './parse-xml.js';
import { type DateSystem, kindOfFormat, type NumberKind } from './serial-dates.js';

/** About how much memory a string takes besides its characters. */
const STRING_OVERHEAD_BYTES = 32;

export interface Sheet {
  readonly name: string;
  readonly isHidden: boolean;
  readonly part: ZipEntry;
}

export interface Workbook {
  readonly zip: ZipFile;
  readonly sheets: readonly Sheet[];
  readonly dateSystem: DateSystem;
  /** What the numbers of each style stand for, by the style's index. */
  readonly styles: readonly NumberKind[];
  readonly sharedStrings: readonly string[];
}

/** A link from one part of the file to another. Its type is a word like `worksheet`. */
interface Relationship {
  readonly id: string | undefined;
  readonly type: string;
  readonly part: ZipEntry;
}

/** Undefined if the zip file is not an xlsx workbook. */
export async function openWorkbook(zip: ZipFile): Promise<Workbook | undefined> {
  const main = partOfType(await relationshipsOf(zip, ''), 'officeDocument') ?? zip.find('xl/workbook.xml');
  if (!main || !/workbook[^/]*\.xml$/i.test(main.name)) return undefined;
  const related = await relationshipsOf(zip, main.name);
  const worksheets = new Map(related.filter(({ type }) => type === 'worksheet').map(({ id, part }) => [id, part]));
  const sheets: Sheet[] = [];
  let dateSystem: DateSystem = 1900;
  await parseXml(zip, main, {
    open(name, attribute) {
      if (name === 'workbookPr' && /^(1|true)$/i.test(attribute('date1904') ?? '')) dateSystem = 1904;
      const part = name === 'sheet' ? worksheets.get(attribute('id')) : undefined;
      if (part)
        sheets.push({ name: attribute('name') ?? '', isHidden: /hidden/i.test(attribute('state') ?? ''), part });
    },
  });
  const styles = partOfType(related, 'styles') ?? zip.find('xl/styles.xml');
  const strings = partOfType(related, 'sharedStrings') ?? zip.find('xl/sharedStrings.xml');
  return {
    zip,
    sheets,
    dateSystem,
    styles: styles ? await readStyles(zip, styles) : [],
    sharedStrings: strings ? await readSharedStrings(zip, strings) : [],
  };
}

function partOfType(related: readonly Relationship[], type: string): ZipEntry | undefined {
  return related.find((it) => it.type === type)?.part;
}

/** The links of the part `from`, or those of the whole file if that is empty. */
async function relationshipsOf(zip: ZipFile, from: string): Promise<Relationship[]> {
  const folder = posix.dirname(from);
  const list = zip.find(posix.join(folder, '_rels', `${posix.basename(from)}.rels`));
  const found: Relationship[] = [];
  if (!list) return found;
  await parseXml(zip, list, {
    open(name, attribute) {
      const target = name === 'Relationship' && found.length < zip.entries.length ? attribute('Target') : undefined;
      const part = target && zip.find(posix.resolve('/', folder, target.replaceAll('\\', '/')).slice(1));
      if (part) found.push({ id: attribute('Id'), type: posix.basename(attribute('Type') ?? ''), part });
    },
  });
  return found;
}

async function readStyles(zip: ZipFile, part: ZipEntry): Promise<NumberKind[]> {
  const codes = new Map<number, string | undefined>();
  const styles: NumberKind[] = [];
  // Elements of the same names stand in other sections too, such as that of conditional formats.
  let section: string | undefined;
  await parseXml(zip, part, {
    open(name, attribute) {
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      const id = Number(attribute('numFmtId') ?? 0);
      if (name === 'numFmt' && section === 'numFmts') codes.set(id, attribute('formatCode'));
      if (name === 'xf' && section === 'cellXfs') styles.push(kindOfFormat(id, codes.get(id)));
    },
    close(name) {
      if (name === section) section = undefined;
    },
  });
  return styles;
}

async function readSharedStrings(zip: ZipFile, part: ZipEntry): Promise<string[]> {
  const strings: string[] = [];
  const text = new CellText();
  let bytes = 0;
  const count = (more: number): void => {
    bytes += more;
    if (bytes <= MAX_SHARED_STRING_BYTES) return;
    const message = `The text of its cells takes more than ${MAX_SHARED_STRING_BYTES / 2 ** 20} MB.`;
    throw new UnreadableFile('held', message, 'Save the sheet as CSV.');
  };
  await parseXml(zip, part, {
    open: (name) => text.open(name),
    text(piece) {
      count(piece.length);
      text.add(piece);
    },
    close(name) {
      text.close(name);
      if (name !== 'si') return;
      count(STRING_OVERHEAD_BYTES);
      // The string is copied, because a slice of a string would keep the XML around it in memory.
      strings.push(Buffer.from(text.take()).toString());
    },
  });
  return strings;
}

/** Gathers the value of a cell or of a shared string, which may come in several runs. Phonetic guides are left out. */
export class CellText {
  private value = '';
  private isInValue = false;
  private isInGuide = false;

  open(name: string): void {
    if (name === 'rPh') this.isInGuide = true;
    this.isInValue = (name === 't' || name === 'v') && !this.isInGuide;
  }

  add(piece: string): void {
    if (this.isInValue) this.value += piece;
  }

  close(name: string): void {
    if (name === 'rPh') this.isInGuide = false;
    this.isInValue = false;
  }

  take(): string {
    const { value } = this;
    this.value = '';
    // A control character is spelt like _x000D_.
    if (!value.includes('_x')) return value;
    return value.replace(/_x([\da-f]{4})_/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
  }
}
