import { describe, expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { read } from './read-files.js';

describe('rejects', () => {
  test('a stray word costs its record alone, and is read once it is among the nulls', async () => {
    const scenario = await read({ 'a.csv': 'Title\n\nid,temp\n1,20.5\n2,ERR\n3,21\n' });
    expect(await scenario.types()).toEqual({ id: 'BIGINT', temp: 'DOUBLE' });
    expect(scenario.rejects).toEqual([
      { source: 'events', file: 'a.csv', line: 5, reason: expect.stringContaining('"ERR"'), raw: '2,ERR' },
    ]);
    expect(scenario.warnings).toEqual([expect.stringContaining('nulls: ["ERR"]')]);
    await scenario.setSource({ nulls: ['ERR'] });
    expect((await scenario.rows()).map(({ temp }) => temp)).toEqual([20.5, null, 21]);
    expect(scenario.lines('out/all.ndjson')).toHaveLength(3);
  });

  test('those of a file that is gone are tried again too, and none is reported twice', async () => {
    const scenario = await read({
      'a.json': '{"t":1.5}\n{"t":"ERR"}\n{"t":2}\n{"t":"FAULT"}\n',
      'b.json': '{"t":3}\n{"t":\n',
    });
    scenario.remove('drop/a.json');
    await scenario.readAll();
    await scenario.setSource({ nulls: 'ERR' });
    expect((await scenario.rows()).map(({ t }) => t).sort()).toEqual([1.5, 2, 3, null]);
    expect(scenario.rejects.map(({ file, line }) => `${file}:${line}`)).toEqual(['a.json:2', 'a.json:4', 'b.json:2']);
    expect((await scenario.status()).sources[0]).toMatchObject({ rows: 4, rejected: 2 });
  });

  test('a declared type never rounds', async () => {
    const scenario = await read(
      { 'a.csv': 'n,m\n20,1\n20.5,1\n', 'b.json': '{"n":20.5}\n{"n":1,"m":1.25}\n' },
      { columns: { n: 'BIGINT', m: 'DECIMAL(4,1)' } },
    );
    expect(await scenario.result()).toEqual([{ n: 20, m: 1 }]);
    expect(scenario.rejects).toHaveLength(3);
  });

  test('a type that would round what history holds is refused', async () => {
    const scenario = await read({ 'a.csv': 'n,m\n20.5,1\n' });
    scenario.remove('drop/a.csv');
    await scenario.readAll();
    await scenario.setSource({ columns: { n: 'BIGINT' } });
    await expect(scenario.readAll()).rejects.toThrow('history has the value 20.5 from a.csv');
  });

  test('a stray quote does not swallow the records after it', async () => {
    const scenario = await read({ 'a.csv': 'a,b\n1,x\n2,"y\n3,z\n4,w\n' });
    expect((await scenario.result()).map(({ a }) => a)).toEqual([1, 3, 4]);
    expect(scenario.rejects.map(({ line }) => line)).toEqual([3]);
  });

  test('--strict commits nothing of the batch', async () => {
    const scenario = new Scenario({ flags: { strict: true }, files: { 'drop/a.json': '{"a":1}\noops\n' } });
    await expect(scenario.readAll()).rejects.toMatchObject({ kind: 'runtime', problem: { place: { line: 2 } } });
    await scenario.stop();
    scenario.flags = {};
    expect(await scenario.rows()).toEqual([{ a: 1 }]);
  });
});
