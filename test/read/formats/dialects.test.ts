import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { CLEAN, ROWS, read, SEMICOLONS } from '../read-files.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');

describe('an ordinary file gives the same rows as a clean one', () => {
  test.for(
    Object.entries({
      'clean.csv': CLEAN,
      'byte-order mark.csv': `\ufeff${CLEAN}`,
      'utf-16.csv': utf16(`\ufeff${CLEAN}`),
      'utf-16 big-endian, no mark.csv': utf16(CLEAN).swap16(),
      'windows-1252.csv': Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'),
      'crlf.csv': CLEAN.replaceAll('\n', '\r\n'),
      'cr.csv': CLEAN.replaceAll('\n', '\r'),
      'mixed line ends.csv': 'room,temp,n\r\nKüche,20.5,1\rCafé €,-3.25,2\n',
      'no last newline.csv': CLEAN.trimEnd(),
      'tabs.tsv': CLEAN.replaceAll(',', '\t'),
      'bars.txt': CLEAN.replaceAll(',', '|'),
      'decimal commas.csv': SEMICOLONS,
      'sep line.csv': `sep=;\n${SEMICOLONS}`,
      'title.csv': `Logger export\nSerial: 12\n\n${CLEAN}`,
      'comments.csv': `# made by a logger, firmware 2\n${CLEAN}# end\n`,
      'units.csv': CLEAN.replace('\n', '\n,°C,count\n'),
      'repeated header.csv': CLEAN.replace('Café', 'room,temp,n\nCafé'),
      'trailing separator.csv': CLEAN.replaceAll('\n', ',\n'),
      'empty rows.csv': `${CLEAN.replace('Café', ',,\n\nCafé')},,\n`,
      'padded.csv': CLEAN.replaceAll(',', ', '),
      'padded but for quotes.csv': CLEAN.replaceAll(',', ', ').replace(', 20.5', ',"20.5"'),
      'comment above.json': `// exported today\n${JSON.stringify(ROWS, null, 2)}`,
      'all quoted.csv': CLEAN.replace(/[^,\n]+/g, '"$&"'),
      'packed.csv.gz': gzipSync(CLEAN),
      'lines.ndjson': ROWS.map((row) => JSON.stringify(row)).join('\n'),
      'array.json': JSON.stringify(ROWS),
      'pretty array.json': JSON.stringify(ROWS, null, 2),
      'pretty objects.json': ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n'),
      'wrapped.json': JSON.stringify({ count: 2, data: ROWS }, null, 1),
      'quoted numbers.json': '{"room":"Küche","temp":"20.5","n":"1"}\n{" ROOM":"Café €","Temp":-3.25,"N":2}\n',
      'utf-16.json': utf16(`\ufeff${JSON.stringify(ROWS)}`),
    }),
  )('%s', async ([name, content]) => {
    const scenario = await read({ [name]: content });
    expect(await scenario.result()).toEqual(ROWS);
    expect(scenario.warnings).toEqual([]);
  });
});
