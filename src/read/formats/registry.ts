// The list of file formats, and the ways to find the one that a file has.

import type { ReadOptions } from '../../project/types.js';
import { csv } from './csv/csv.js';
import { extensionsOf, isNeverData } from './extensions.js';
import type { FileFormat, FileStart, PackedFormat, RecordFormat } from './format.js';
import { gzip } from './gzip.js';
import { json } from './json/json.js';
import type { Layout } from './layout.js';
import { parquet } from './parquet.js';
import { text } from './text.js';
import { xlsx } from './xlsx/xlsx.js';

/** If several formats recognise a file, the first one wins. */
export const FORMATS: readonly FileFormat[] = [json, csv, text, parquet, xlsx, gzip];

/** What a file's name says about it. 'any' is a name like `a.log` or `a.lvm`, which leaves the format to the content. */
export type NamedFormat = FileFormat | 'any';

/** The format that the settings or the name give a file. Undefined for a name like `a.png`, which is not read. */
export function formatByName(name: string, options: ReadOptions): NamedFormat | undefined {
  if (options.format) return FORMATS.find((format) => format.name === options.format);
  const [extension, inner] = innerExtensionsOf(name);
  // Loggers write tables and JSON to .txt and .log files too, so the extensions of plain text prove nothing.
  if (extension === undefined || text.extensions.includes(extension)) return 'any';
  // A name like `a.csv.uploading` is that of a copy of `a.csv`, or of something that describes it.
  const isDerived = inner !== undefined && formatWith(inner) !== undefined;
  return formatWith(extension) ?? (isDerived || isNeverData(extension) ? undefined : 'any');
}

/** The extension of a name like `a.lvm`, which belongs to no format. Undefined if the `format` setting overrides it. */
export function unknownExtensionOf(name: string, options: ReadOptions): string | undefined {
  const [extension] = options.format ? [] : innerExtensionsOf(name);
  return extension === undefined || formatWith(extension) ? undefined : extension;
}

/** The format that must unpack a file that begins with `start`, or undefined if the file can be read as it is. */
export function packedFormatOf(named: NamedFormat | undefined, start: string): PackedFormat | undefined {
  const signed = FORMATS.filter((format) => format.kind === 'packed').filter((format) => format.hasSignature?.(start));
  const wrapper = signed.find(isWrapper);
  if (wrapper) return wrapper;
  if (named === 'any') return signed[0];
  return named?.kind === 'packed' ? named : undefined;
}

/** The format in which to read text that begins with `start`. Plain text is the last resort. */
export function recordFormatOf(named: NamedFormat | undefined, start: string, sample: FileStart): RecordFormat {
  const formats = FORMATS.filter((format) => format.kind === 'records');
  const signed = formats.find((format) => format.hasSignature?.(start));
  if (named === 'any') return signed ?? formats.find((format) => format.resembles?.(sample)) ?? text;
  if (named?.kind !== 'records') return text;
  // A signature overrules an extension, as with JSON in a .csv file, but it does not overrule the setting.
  return sample.hints.options.format || signed?.name === named.name ? named : (signed ?? named);
}

/** The format that made a layout. */
export function formatOfLayout(layout: Layout): RecordFormat {
  for (const format of FORMATS) if (format.kind === 'records' && format.layouts.includes(layout.format)) return format;
  throw new Error(`No format reads the layout "${layout.format}".`);
}

export function hasPackedExtension(name: string): boolean {
  const lowerCase = name.toLowerCase();
  return FORMATS.some((format) => format.kind === 'packed' && hasExtension(lowerCase, format));
}

/** A name's extensions, the last one first, without that of a wrapper such as gzip. */
function innerExtensionsOf(name: string): string[] {
  const base = name.slice(name.lastIndexOf('/') + 1).toLowerCase();
  const isWrapped = FORMATS.some((format) => isWrapper(format) && hasExtension(base, format));
  return extensionsOf(isWrapped ? base.slice(0, base.lastIndexOf('.')) : base);
}

function formatWith(extension: string): FileFormat | undefined {
  return FORMATS.find((format) => !isWrapper(format) && format.extensions.includes(extension));
}

function isWrapper(format: FileFormat): boolean {
  return format.kind === 'packed' && format.isWrapper === true;
}

function hasExtension(name: string, format: FileFormat): boolean {
  return format.extensions.some((extension) => name.endsWith(`.${extension}`));
}
