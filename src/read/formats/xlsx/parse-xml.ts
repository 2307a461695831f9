import { MAX_DEPTH, MAX_RECORD_BYTES } from '../../limits.js';
import { damaged, type ZipEntry, type ZipFile } from '../zip/zip-file.js';

/** Gives the value of an attribute by its name. `id` also finds `r:id`. */
export type Attributes = (name: string) => string | undefined;

/** Is told of a document's elements, by their names without a namespace. */
export interface XmlListener {
  open(name: string, attribute: Attributes): void;
  close?(name: string): void;
  text?(text: string): void;
  /** The rest of the document is not needed. */
  readonly isDone?: boolean;
}

/** A reference to a character beyond the first 65,536, such as an emoji. saxen would cut it to 16 bits. */
const LONG_REFERENCE = /&#(\d{5,7}|x[\da-f]{5,6});/gi;

/** Streams one part of a workbook through a listener. Entities that the document declares are not expanded. */
export async function parseXml(zip: ZipFile, part: ZipEntry, listener: XmlListener): Promise<void> {
  const { Parser, decode } = await import('saxen');
  const unescaped = (text: string): string =>
    text.includes('&') ? decode(text.replace(LONG_REFERENCE, toCharacter)) : text;
  let depth = 0;
  let bytesSinceTag = 0;
  const parser = new Parser()
    .on('openTag', (name, attributes) => {
      bytesSinceTag = 0;
      if (++depth > MAX_DEPTH) throw damaged(`${part.name} is nested too deeply`);
      listener.open(localName(name), (wanted) => {
        const all = attributes();
        const value = all[wanted] ?? (wanted === 'id' ? prefixedId(all) : undefined);
        return value && unescaped(value);
      });
    })
    .on('closeTag', (name) => {
      depth--;
      listener.close?.(localName(name));
    })
    .on('text', (text) => listener.text?.(unescaped(text)))
    .on('cdata', (text) => listener.text?.(text))
    .on('error', (error) => {
      throw damaged(`${part.name} is not valid XML (${error.message})`);
    });
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const bytes of zip.read(part)) {
    decoder ??= new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8');
    bytesSinceTag += bytes.length;
    if (bytesSinceTag > MAX_RECORD_BYTES) throw damaged(`${part.name} has a text that is too long for a cell`);
    parser.write(decoder.decode(bytes, { stream: true }));
    if (listener.isDone) return;
  }
  parser.end();
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** The attribute that is usually spelt `r:id`. */
function prefixedId(attributes: Record<string, string>): string | undefined {
  return Object.entries(attributes).find(([name]) => name.endsWith(':id'))?.[1];
}

function toCharacter(reference: string, digits: string): string {
  const code = Number(`0${digits}`);
  return code > 0xffff && code <= 0x10ffff ? String.fromCodePoint(code) : reference;
}
