import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { CLEAN, ROWS, read } from './read-files.js';

describe('limits', () => {
  test('a record that is too long or too deep is refused, and the next is read', async () => {
    const scenario = await read({
      'a.json': `{"a":1}\n{"b":"${'x'.repeat(17 * 2 ** 20)}"}\n{"c":${'['.repeat(5000)}${']'.repeat(5000)}}\n{"a":2}\n`,
    });
    expect(await scenario.result()).toEqual([{ a: 1 }, { a: 2 }]);
    expect(scenario.rejects.map(({ line, reason }) => [line, reason])).toEqual([
      [2, expect.stringContaining('16 MB')],
      [3, expect.stringContaining('64 levels')],
    ]);
  });

  test('too many columns, and a gzip bomb, hold their file', async () => {
    const wide = Array.from({ length: 10_001 }, (_, index) => `c${index}`);
    const bomb = Buffer.concat(Array(300).fill(gzipSync(Buffer.alloc(2 ** 20, 'a'))));
    const scenario = await read({
      'wide.csv': `${wide}\n${wide.map(() => 1)}\n`,
      'bomb.csv.gz': bomb,
      'fine.csv': CLEAN,
    });
    expect(await scenario.result()).toEqual(ROWS);
    expect(scenario.warnings.sort()).toEqual([
      expect.stringContaining('200 times'),
      expect.stringContaining('10,000 columns'),
    ]);
  });
});
