import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { UnreadableFile } from '../../../src/read/cursor.js';
import { csv } from '../../../src/read/formats/csv/csv.js';
import { FORMATS } from '../../../src/read/formats/registry.js';
import { read } from '../read-files.js';

/** A made-up format: "TINY", rows of CSV separated by slashes, and "END". */
const tiny = {
  kind: 'packed',
  name: 'tiny',
  extensions: ['tiny'],
  hasSignature: (start) => start.startsWith('TINY'),
  async unpack({ path }, target) {
    const body = /^TINY(.*)END$/.exec(readFileSync(path, 'utf8'))?.[1];
    if (body === undefined) throw new UnreadableFile('held', 'It has no END yet.');
    writeFileSync(target, `${body.replaceAll('/', '\n')}\n`);
    return { isComplete: true, format: csv };
  },
};

beforeAll(() => void FORMATS.push(tiny));
afterAll(() => void FORMATS.pop());

test.for(['a.tiny', 'a.dat'])('a format that is only listed in the registry reads %s', async (name) => {
  const scenario = await read({ [name]: 'TINYroom,temp/hall,20.5/attic,3END' });
  expect(await scenario.result()).toEqual([
    { room: 'hall', temp: 20.5 },
    { room: 'attic', temp: 3 },
  ]);
});

test('a half-written file waits while the others are read, and is read once it is whole', async () => {
  const scenario = await read({ 'a.tiny': 'TINYroom,temp/hall,2', 'b.csv': 'room,temp\nattic,3\n' });
  expect(await scenario.result()).toEqual([{ room: 'attic', temp: 3 }]);
  scenario.write('drop/a.tiny', 'TINYroom,temp/hall,21END');
  await scenario.readAll();
  expect(await scenario.result()).toEqual([
    { room: 'attic', temp: 3 },
    { room: 'hall', temp: 21 },
  ]);
});
