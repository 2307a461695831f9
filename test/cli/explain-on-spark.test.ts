import { expect, test } from 'vitest';
import { freshet } from '../support/command.js';
import { Folder } from '../support/folder.js';

// Explaining samples the files as a run does, but needs no Spark.
test('a source in Windows-1252 is refused for Spark, and the same text in UTF-8 is not', async () => {
  const explain = (encoding) => {
    const folder = new Folder({ 'drop/a.csv': Buffer.from('room,n\nKüche,1\nBüro,2\n', encoding) });
    return freshet(folder, 'explain', 'drop', '--engine', 'spark', '-e', 'FROM events');
  };
  expect(await explain('latin1')).toMatchObject({ code: 2, stderr: expect.stringContaining('some text is not UTF-8') });
  expect(await explain('utf8')).toMatchObject({ code: 0 });
});
