import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 25);

const ROW = fc.record({
  note: fc.constantFrom('plain', 'Größe', 'a, b; c', 'say "hi"', 'two\nlines', '5 €', 'x|y\tz'),
  temp: fc.option(
    fc.integer({ min: -400, max: 400 }).map((tenths) => (tenths * 2 + 1) / 20),
    { freq: 8 },
  ),
  at: fc
    .integer({ min: 0, max: 1e6 })
    .map((seconds) => new Date(1768e9 + seconds * 1000).toISOString().replace('.000', '')),
});
const TABLE = fc
  .array(ROW, { minLength: 3, maxLength: 10 })
  .map((rows) => rows.map((row, id) => ({ id: id + 100, ...row })));
const FORM = fc.record({
  format: fc.constantFrom('csv', 'csv', 'csv', 'ndjson', 'array', 'pretty'),
  delimiter: fc.constantFrom(',', ';', '\t', '|'),
  newline: fc.constantFrom('\n', '\r\n', '\r'),
  encoding: fc.constantFrom('utf8', 'mark', 'utf16le', 'utf16be', 'windows-1252'),
  hasDecimalCommas: fc.boolean(),
  hasTitle: fc.boolean(),
  endsInNewline: fc.boolean(),
  isPacked: fc.constantFrom(false, false, false, true),
});

function textOf(rows, { format, delimiter, newline, hasDecimalCommas, hasTitle, endsInNewline }) {
  const cell = (value) => {
    const text = typeof value === 'number' && hasDecimalCommas ? `${value}`.replace('.', ',') : `${value ?? ''}`;
    return text.includes(delimiter) || /["\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = {
    csv: [
      ...(hasTitle ? ['Logger export', ''] : []),
      ...[Object.keys(rows[0]), ...rows.map(Object.values)].map((row) => row.map(cell).join(delimiter)),
    ],
    ndjson: rows.map((row) => JSON.stringify(row)),
    array: [JSON.stringify(rows)],
    pretty: JSON.stringify(rows, null, 2).split('\n'),
  }[format];
  return lines.join(newline) + (endsInNewline ? newline : '');
}

function bytesOf(text, { encoding, isPacked }) {
  const wide = Buffer.from(`\ufeff${text}`, 'utf16le');
  const bytes = {
    utf8: Buffer.from(text),
    mark: Buffer.from(`\ufeff${text}`),
    utf16le: wide,
    utf16be: Buffer.from(wide).swap16(),
    'windows-1252': Buffer.from(text.replaceAll('€', '\x80'), 'latin1'),
  }[encoding];
  return isPacked ? gzipSync(bytes) : bytes;
}

test('a table in any form, cut at any bytes with restarts between, comes back', async () => {
  const cuts = fc.array(fc.tuple(fc.nat(1000), fc.boolean()), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(TABLE, FORM, cuts, async (rows, form, places) => {
    const scenario = new Scenario({ source: { settle: '1ms' } });
    const name = `drop/a.${form.format === 'csv' ? 'csv' : 'json'}${form.isPacked ? '.gz' : ''}`;
    const bytes = bytesOf(textOf(rows, form), form);
    let written = 0;
    for (const [share, restarts] of [...places.sort(([a], [b]) => a - b), [1000, false]]) {
      const end = Math.round((bytes.length * share) / 1000);
      scenario.append(name, bytes.subarray(written, end));
      written = end;
      await scenario.readAll();
      if (restarts) await scenario.stop();
    }
    expectSameRows(await scenario.result(), rows, { ordered: true });
    expectSameRows(scenario.folded(), rows);
    expect((await scenario.status()).sources[0]).toMatchObject({ rejected: 0, held: 0 });
    await scenario.stop();
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
});

test('with damaged bytes, every record is read or rejected, and the sound ones are read', async () => {
  // The damage adds no line end, so the number of records is known.
  const byte = fc.oneof(fc.constantFrom(...Buffer.from('",{}[]:\\\0 ')), fc.integer({ min: 14, max: 255 }));
  const damage = fc.array(fc.tuple(fc.integer({ min: 12, max: 39 }), fc.integer({ min: 1, max: 14 }), byte), {
    minLength: 1,
    maxLength: 8,
  });
  const sizes = fc.constantFrom(undefined, { byRecordBytes: 200, bulkFromBytes: 300, bulkBytes: 1000 });
  const property = fc.asyncProperty(fc.constantFrom('csv', 'json'), damage, sizes, async (format, hits, chosen) => {
    const lines = Array.from({ length: 40 }, (_, id) =>
      Buffer.from(format === 'csv' ? `${id},20.5,room ${id},2026-01-15` : `{"id":${id},"t":20.5,"at":"2026-01-15"}`),
    );
    for (const [line, place, value] of hits) lines[line][place] = value;
    const scenario = new Scenario({ sizes: chosen });
    scenario.write(
      `drop/a.${format}`,
      Buffer.concat([
        Buffer.from(format === 'csv' ? 'id,t,room,at\n' : ''),
        ...lines.flatMap((line) => [line, Buffer.from('\n')]),
      ]),
    );
    const rows = await scenario.rows();
    const spanned = rows.reduce((sum, row) => sum + (`${row.room}`.match(/\n/g)?.length ?? 0), 0);
    const { rejected, by_file } = (await scenario.status()).sources[0];
    expect(scenario.rejects).toHaveLength(rejected);
    expect(rows.length + spanned + rejected + (by_file[0].state === 'half' ? 1 : 0)).toBe(40);
    const sound = lines.map((_, id) => id).filter((id) => !hits.some(([line]) => line === id));
    if (spanned === 0) expect(rows.map(({ id }) => Number(id))).toEqual(expect.arrayContaining(sound));
    await scenario.stop();
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
});
