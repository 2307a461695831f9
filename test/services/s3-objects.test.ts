import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { BucketScenario, range, table, useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();
const withFiles = { all: 'SELECT n, _file FROM events' };
const filesOf = async (scenario) => (await scenario.rows()).map(({ _file }) => _file).sort();

describe('which objects are read', () => {
  test('a prefix is a folder, and the names that a folder passes over are not even downloaded', async () => {
    const passedOver = ['.a.csv', '.git/a.csv', 'a.csv.tmp', '_SUCCESS', 'raw/a.csv', 'x/b.bak.csv', '#recycle/a.csv'];
    const names = ['a.csv', 'deep/er/b.csv', 'a-DESKTOP-4F7K2QX.csv', ...passedOver];
    const it = await BucketScenario.create(s3, {
      queries: withFiles,
      source: { exclude: ['raw', '*.bak.csv'] },
      objects: { ...Object.fromEntries(names.map((name, n) => [name, table(n)])), '': '', 'deep/': '', x_$folder$: '' },
    });
    for (const key of ['in2/a.csv', 'in.csv']) await s3.server.put(it.bucket, key, table(99));
    expect(await filesOf(it)).toEqual(['a.csv', 'deep/er/b.csv']);
    expect(it.proxy.downloads.sort()).toEqual(['a.csv', 'b.csv']);
    expect((await it.status()).sources[0]).toMatchObject({ path: it.url, files: 2 });
    expect(it.warnings).toEqual([
      expect.stringContaining(`${it.url}/a-DESKTOP-4F7K2QX.csv Not read: it is a sync tool's conflict copy`),
      expect.stringContaining(`${it.url}/#recycle Not read`),
    ]);
    expect(it.scratchFiles).toEqual([]);
  });

  test('a path may be a glob, one object or the whole bucket, and one that exists is no glob', async () => {
    const names = ['a.csv', 'a.csv.old.csv', 'day-1/b.csv', 'day-1/c.tsv', 'rooms', 'x[1].csv', 'x1.csv'];
    const objects = Object.fromEntries(names.map((name, n) => [name, table(n)]));
    const { bucket } = await BucketScenario.create(s3, { objects });
    const cases = {
      [`s3a://${bucket}/in/day-*/*.csv`]: ['day-1/b.csv'],
      [`s3://${bucket}/**/*.tsv`]: ['in/day-1/c.tsv'],
      [`s3://${bucket}/in/a.csv`]: ['a.csv'],
      [`s3://${bucket}/in/rooms`]: ['rooms'],
      [`s3://${bucket}/in/x[1].csv`]: ['x[1].csv'],
      [`s3://${bucket}/in/day-1/`]: ['b.csv', 'c.tsv'],
      [`s3://${bucket}`]: names.map((name) => `in/${name}`).sort(),
    };
    for (const [path, files] of Object.entries(cases)) {
      const it = await BucketScenario.create(s3, { queries: withFiles, source: { path } });
      expect(await filesOf(it), path).toEqual(files);
    }
  });

  test('a single object is a look-up table that can be corrected', async () => {
    const it = await BucketScenario.create(s3, { key: 'in/rooms.csv', objects: { 'rooms.csv': table(1, 2) } });
    expect(await it.numbers()).toEqual([1, 2]);
    await it.put('rooms.csv', table(3));
    expect(await it.numbers()).toEqual([3]);
    expect(it.warnings).toEqual([expect.stringContaining(`${it.url} Its content was replaced`)]);
  });

  test('a key may have any character, and never becomes a local path', async () => {
    const long = `${'k'.repeat(1024 - 'in/.csv'.length)}.csv`;
    const odd = [
      'a b',
      'a+b',
      '100%',
      'a%20b',
      'a?b=c',
      'a#b',
      'a*',
      '[a]',
      'a\\b',
      'a\nb',
      'a\x01\tb',
      '<&">',
      'größe/温度😀',
    ];
    const paths = ['../../../escaped', 'a/../b', 'a/./b', 'a//b', '/lead', ' edge '];
    const names = [...[...odd, ...paths].map((name) => `${name}.csv`), long];
    const it = await BucketScenario.create(s3, {
      queries: withFiles,
      objects: Object.fromEntries(names.map((name, n) => [name.replace('\n', 'NEWLINE'), table(n)])),
    });
    // AWS writes a space in a listing as a plus sign, where moto writes %20. And moto cannot store a key with a newline.
    const asAwsLists = (body) => `${body}`.replaceAll('%20', '+').replace('NEWLINE', '%0A');
    it.proxy.handle = (exchange) => {
      exchange.url = exchange.url.replace('%0A', 'NEWLINE');
      return exchange.forward(exchange.isListing ? { edit: asAwsLists } : {});
    };
    expect((await it.rows()).sort((a, b) => a.n - b.n)).toEqual(names.map((_file, n) => ({ n, _file })));
    expect(it.warnings).toEqual([]);
    expect(it.has('escaped.csv')).toBe(false);
  });

  test('a server that ignores the request for encoded keys is understood too', async () => {
    const names = ['a+b%20.csv', 'c & d.csv'];
    const objects = Object.fromEntries(names.map((name, n) => [name, table(n)]));
    const it = await BucketScenario.create(s3, { queries: withFiles, objects });
    it.proxy.handle = (exchange) => {
      exchange.url = exchange.url.replace('encoding-type=url', '');
      return exchange.forward();
    };
    expect(await filesOf(it)).toEqual(names);
  });

  test('a listing of more than 1,000 keys is read to its end', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'z.csv': table(2) } });
    for (const from of range(0, 125)) await Promise.all(range(from * 8, 8).map((n) => it.put(`empty-${n}.csv`, '')));
    expect(await it.numbers()).toEqual([1, 2]);
    expect(it.proxy.exchanges.some(({ isLaterPage }) => isLaterPage)).toBe(true);
    expect((await it.status()).sources[0].files).toBe(1002);
  });

  test('an object that is denied or in Glacier costs only itself, and is read once it can be', async () => {
    const it = await BucketScenario.create(s3, {
      objects: { 'denied.csv': table(1), 'empty.csv': '', 'z.csv': table(2) },
    });
    await it.put('cold.csv', table(3), { StorageClass: 'GLACIER' });
    await it.put('packed.csv', gzipSync(table(4)), { ContentEncoding: 'gzip' });
    it.proxy.on(
      ({ name }) => name === 'denied.csv',
      (exchange) => exchange.fail(403, 'AccessDenied'),
    );
    expect(await it.numbers()).toEqual([2, 4]);
    expect(it.warnings.sort()).toEqual([
      expect.stringMatching(/in\/cold.csv Cannot be read now.*Glacier.*restore-object/),
      expect.stringMatching(/in\/denied.csv Cannot be read now.*denied.*s3:GetObject/),
    ]);
    expect((await it.status()).faults).toEqual(['2 files or folders of events cannot be read.']);
    await it.stop();
    it.proxy.mend();
    await it.put('cold.csv', table(3));
    expect(await it.numbers()).toEqual([1, 2, 3, 4]);
    expect((await it.status()).faults).toEqual([]);
  });

  test('"archive" is refused by name', async () => {
    const it = await BucketScenario.create(s3, { source: { archive: 'delete' } });
    await expect(it.start()).rejects.toThrow('"archive" cannot be used for the source events');
  });
});

describe('the life of an object', () => {
  test('a restart downloads nothing again, and neither does an upload with the same ETag', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
    await it.readAll();
    await it.stop();
    await it.putAll({ 'a.csv': table(1), 'b.csv': table(2) });
    expect(await it.numbers()).toEqual([1, 2]);
    expect(it.proxy.downloads).toEqual(['a.csv', 'b.csv']);
  });

  test('of a log that is uploaded again and again, only the new lines count', async () => {
    const counts = `-- @watermark 1 minute
      SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY ALL`;
    const it = await BucketScenario.create(s3, { queries: { counts }, source: { on_rewrite: 'append' } });
    let log = 'ts,v\n';
    for (const minute of [10, 20, 30]) {
      log += `2026-01-15 08:${minute}:00,1\n`;
      await it.put('today.csv', log);
      await it.readAll();
      if (minute === 20) await it.stop();
    }
    expect((await it.result('counts')).map(({ n }) => n)).toEqual([1, 1, 1]);
    expect((await it.status()).queries[0].late).toBe(0);
  });

  test('a last line with no newline counts at once, and is replaced if it grows', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': 'unit,n\nkg,1\n' } });
    await it.readAll();
    await it.put('a.csv', 'unit,n\nkg,1\nkg,2');
    expect(await it.numbers()).toEqual([1, 2]);
    await it.put('a.csv', 'unit,n\nkg,1\nkg,25\n');
    expect(await it.numbers()).toEqual([1, 25]);
  });

  test('the same bytes under a new ETag change nothing, in place or in another folder', async () => {
    const it = await BucketScenario.create(s3, { source: { on_rewrite: 'append' }, objects: { 'a.csv': table(1) } });
    await it.readAll();
    await it.putInParts('a.csv', table(1));
    expect(await it.numbers()).toEqual([1]);
    await it.put('done/a.csv', table(1));
    await it.delete('a.csv');
    expect(await it.numbers()).toEqual([1]);
    expect(it.proxy.downloads).toEqual(['a.csv', 'a.csv', 'a.csv']);
    expect(it.batches).toHaveLength(1);
  });

  test('a rename is not read again even if a listing catches it halfway, but a copy is', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
    await it.readAll();
    await it.copy('a.csv', 'b.csv');
    // The server has listed both names by then, and the next listing cannot begin before the old one has gone.
    const finishRename = (exchange) => exchange.forward({ edit: (body) => it.delete('a.csv').then(() => body) });
    it.proxy.on(({ isListing }) => isListing, finishRename, 1);
    expect(await it.numbers()).toEqual([1]);
    expect(it.said('note')).toContainEqual(expect.stringContaining('counts as renamed'));
    await it.copy('b.csv', 'c.csv');
    expect(await it.numbers()).toEqual([1, 1]);
  });

  test.for(['keep', 'retract'])('a rename is recognised after its download has failed, under %s', async (on_delete) => {
    const it = await BucketScenario.create(s3, { source: { on_delete }, objects: { 'a.csv': table(1) } });
    await it.readAll();
    await it.rename('a.csv', 'done/b.csv');
    it.proxy.on(
      ({ name }) => name === 'b.csv',
      (exchange) => exchange.fail(403, 'AccessDenied'),
    );
    expect(await it.numbers()).toEqual([1]);
    await it.stop();
    it.proxy.mend();
    expect(await it.numbers()).toEqual([1]);
    expect((await it.status()).sources[0].by_file).toMatchObject([{ file: 'done/b.csv', state: 'read' }]);
  });

  test('bytes that come every day are not taken for a rename when the oldest expire', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'mon/ok.csv': table(1), 'tue/ok.csv': table(1) } });
    await it.readAll();
    await it.delete('mon/ok.csv');
    await it.put('wed/ok.csv', table(1));
    expect(await it.numbers()).toEqual([1, 1, 1]);
  });

  test('a rotated log is not read again, in whichever order its parts are uploaded', async () => {
    const it = await BucketScenario.create(s3, { source: { on_rewrite: 'append' }, objects: { 'a.csv': table(1) } });
    await it.readAll();
    await it.putAll({ 'a.csv': table(3), 'a.csv.1': table(1, 2) });
    expect(await it.numbers()).toEqual([1, 2, 3]);
    await it.put('a.csv.2.gz', gzipSync(table(1, 2)));
    expect(await it.numbers()).toEqual([1, 2, 3]);
    await it.stop();
    await it.put('a.csv.1', table(3));
    expect(await it.numbers()).toEqual([1, 2, 3]);
    await it.put('a.csv', table(4));
    expect(await it.numbers()).toEqual([1, 2, 3, 4]);
    await it.stop();
    expect(await it.numbers()).toEqual([1, 2, 3, 4]);
  });

  test('an object that is deleted and comes back with its bytes counts once', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    await it.readAll();
    for (const name of ['a.csv', 'b.csv']) await it.delete(name);
    expect(await it.numbers()).toEqual([1, 2]);
    await it.stop();
    await it.putAll({ 'a.csv': table(1), 'b.csv': table(3) });
    expect(await it.numbers()).toEqual([1, 2, 3]);
    expect(it.warnings).toEqual([expect.stringContaining('a.csv It was deleted and is back')]);
  });

  test('an object that is excluded after it was read keeps its rows', async () => {
    const source = { on_delete: 'retract' };
    const it = await BucketScenario.create(s3, { source, objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    await it.readAll();
    await it.setSource({ ...source, exclude: 'a.csv' });
    await it.put('a.csv', table(1, 3));
    expect(await it.numbers()).toEqual([1, 2]);
    await it.setSource(source);
    expect(await it.numbers()).toEqual([1, 2, 3]);
  });

  test('changed settings read the objects again, except for those that have gone to Glacier', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1, -999), 'cold.csv': table(2, -999) } });
    await it.readAll();
    await it.put('cold.csv', table(2, -999), { StorageClass: 'GLACIER' });
    await it.setSource({ nulls: [-999] });
    expect(await it.numbers()).toEqual([-999, null, 1, 2]);
  });

  test('a backlog is read oldest first, and the watermark waits for its end', async () => {
    const all = `-- @watermark 1 minute
      SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ALL`;
    const at = (hour) => `ts,v\n2026-01-15 ${hour}:00:00,1\n`;
    const it = await BucketScenario.create(s3, {
      queries: { all },
      flags: { maxFilesPerBatch: '1' },
      objects: { 'a.csv': at(10), 'b.csv': at(12), 'c.csv': at(20) },
    });
    let year = 2020;
    const makeLaterOnesOlder = (body) => `${body}`.replace(/(?<=<LastModified>)\d{4}/g, () => year--);
    it.proxy.on(
      ({ isListing }) => isListing,
      (exchange) => exchange.forward({ edit: makeLaterOnesOlder }),
      1,
    );
    expect(await it.numbers()).toEqual([1, 1, 1]);
    expect(it.batches.flatMap(({ sourceBatches }) => sourceBatches[0].files)).toEqual(['c.csv', 'b.csv', 'a.csv']);
    expect((await it.status()).queries[0]).toMatchObject({ late: 0, watermark: '2026-01-15T19:59:00Z' });
  });
});
