import { expect, test } from 'vitest';
import { readConfigFile } from '../../src/project/config-file.js';
import { Folder } from '../support/folder.js';

test('a name that freshet.yaml has twice is reported with its line and its own cure', () => {
  const folder = new Folder({ 'freshet.yaml': 'sinks:\n  a: { type: csv }\nsinks:\n  b: { type: csv }\n' });
  const problem = { hint: expect.stringContaining('given twice'), place: expect.objectContaining({ line: 3 }) };
  expect(() => readConfigFile(folder.path('freshet.yaml'))).toThrow(
    expect.objectContaining({ problem: expect.objectContaining(problem) }),
  );
});
