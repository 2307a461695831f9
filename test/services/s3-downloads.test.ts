import { describe, expect, onTestFinished, test } from 'vitest';
import { SIZES } from '../../src/read/limits.js';
import { Bucket } from '../../src/sources/s3/bucket.js';
import { BucketScenario, numbersOf, range, setEnv, table, useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();
const isListing = (exchange) => exchange.isListing;
const isDownload = (exchange) => !exchange.isListing;
const OLD = range(100, 50);
const NEW = range(500, 50);

describe('the bytes that are read are one version of an object', () => {
  test.for(['heeds', 'ignores'])(
    'when it is replaced after the listing, and the server %s If-Match',
    async (manner) => {
      const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(...OLD) } });
      const replaceFirst = async (exchange) => {
        expect(exchange.headers['if-match']).toMatch(/^"\w{32}"$/);
        if (manner === 'ignores') delete exchange.headers['if-match'];
        await it.put('a.csv', table(...NEW));
        await exchange.forward();
      };
      it.proxy.on(isDownload, replaceFirst, 1);
      expect(await it.numbers()).toEqual(NEW);
      await it.stop();
      expect(await it.numbers()).toEqual(NEW);
      expect(it.proxy.downloads).toHaveLength(2);
      expect(it.warnings).toEqual([]);
    },
  );

  test.for(['heeds', 'ignores'])('when it is replaced in mid-download, and the server %s If-Match', async (manner) => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(...OLD) } });
    it.proxy.handle = async (exchange) => {
      if (manner === 'ignores') delete exchange.headers['if-match'];
      if (exchange.headers.range) await it.put('a.csv', table(...NEW));
      await exchange.forward(isDownload(exchange) && it.proxy.downloads.length === 1 ? { bytes: 100 } : {});
    };
    expect(await it.numbers()).toEqual(NEW);
    expect(it.batches).toHaveLength(1);
  });

  test('when it is deleted after the listing', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    const deleteFirst = (exchange) => it.delete('a.csv').then(() => exchange.forward());
    it.proxy.on(({ name }) => name === 'a.csv', deleteFirst);
    expect(await it.numbers()).toEqual([2]);
    expect(it.warnings).toEqual([]);
  });

  test.for(['goes on', 'restarts'])('when it is replaced between two batches, and Freshet %s', async (manner) => {
    const sizes = { ...SIZES, byRecordBytes: 128 };
    const it = await BucketScenario.create(s3, { sizes, objects: { 'a.csv': table(...OLD) } });
    await it.step();
    const begun = numbersOf(await it.result());
    expect(begun.length).toBeGreaterThan(0);
    expect(begun.length).toBeLessThan(OLD.length);
    if (manner === 'restarts') await it.stop();
    await it.put('a.csv', table(...NEW));
    expect(await it.numbers()).toEqual(NEW);
    expect(numbersOf(it.folded())).toEqual(NEW);
    expect(it.scratchFiles).toEqual([]);
  });

  test('when it is renamed between two batches', async () => {
    const sizes = { ...SIZES, byRecordBytes: 128 };
    const it = await BucketScenario.create(s3, { sizes, objects: { 'a.csv': table(...OLD) } });
    await it.step();
    await it.rename('a.csv', 'b.csv');
    expect(await it.numbers()).toEqual(OLD);
    expect((await it.status()).sources[0].by_file).toMatchObject([{ file: 'b.csv', state: 'read' }]);
  });

  test('and an object that the server lists but never gives is named', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    it.proxy.on(
      ({ name }) => name === 'a.csv',
      (exchange) => exchange.fail(404, 'NoSuchKey'),
    );
    expect(await it.numbers()).toEqual([2]);
    expect(it.warnings).toEqual([expect.stringMatching(/a.csv Cannot be read now.*does not give the version/)]);
  });
});

describe('a poor connection', () => {
  test('throttled and broken requests are repeated', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
    const troubles = [
      (exchange) => exchange.fail(503, 'SlowDown'),
      (exchange) => exchange.hangUp(),
      (exchange) => exchange.forward({ bytes: 5 }),
      (exchange) => exchange.forward(),
      (exchange) => exchange.fail(503, 'SlowDown'),
      (exchange) => exchange.response.writeHead(502).end('<html><hr>Bad gateway</html>'),
      (exchange) => exchange.hangUp(),
    ];
    it.proxy.on(
      () => true,
      (exchange) => troubles.shift()(exchange),
      troubles.length,
    );
    expect(await it.numbers()).toEqual([1]);
    expect(troubles).toEqual([]);
    expect(it.warnings).toEqual([]);
  });

  test('a download goes on where it broke off, however often, or begins again if the server ignores the range', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(...OLD) } });
    it.proxy.on(isDownload, (exchange) => exchange.forward({ bytes: 40 }));
    expect(await it.numbers()).toEqual(OLD);
    const ranges = it.proxy.exchanges.filter(isDownload).map(({ headers }) => headers.range);
    expect(ranges).toEqual([undefined, ...range(1, 8).map((n) => `bytes=${n * 40}-`)]);

    await it.put('a.csv', table(...NEW));
    it.proxy.on(isDownload, (exchange) => {
      const isResumed = exchange.headers.range !== undefined;
      delete exchange.headers.range;
      return exchange.forward(isResumed ? {} : { bytes: 40 });
    });
    expect(await it.numbers()).toEqual(NEW);
  });

  test('an object that always fails costs only itself, as long as the bucket can be listed', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    it.proxy.on(
      ({ name }) => name === 'a.csv',
      (exchange) => exchange.fail(500, 'InternalError'),
    );
    expect(await it.numbers()).toEqual([2]);
    expect(it.warnings).toEqual([expect.stringMatching(/a.csv Cannot be read now.*InternalError, status 500/)]);
    expect(it.engine.verdict).toBeUndefined();
  });

  test('a request that stalls before or in its reply times out, and is repeated', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(...OLD) } });
    // The second request must be answered within this time, also on a busy machine.
    const bucket = await Bucket.open(it.bucket, { timeoutMs: 4000 });
    onTestFinished(() => bucket.close());
    const { signal } = new AbortController();
    it.proxy.on(isListing, (exchange) => exchange.stall(), 1);
    const [object] = (await bucket.pages('in/', signal).next()).value;
    it.proxy.on(isDownload, (exchange) => exchange.forward({ bytes: 40, stalls: true }), 1);
    await bucket.download({ ...object, path: it.path('copy'), signal, onBytes: () => undefined });
    expect(it.read('copy')).toBe(table(...OLD));
  });
});

describe('the bounds on downloads', () => {
  test('eight objects are downloaded at once', async () => {
    const objects = Object.fromEntries(range(0, 12).map((n) => [`${n}.csv`, table(n)]));
    const it = await BucketScenario.create(s3, { objects });
    const held = [];
    it.proxy.on(isDownload, (exchange) => held.push(exchange));
    const stream = await it.watch();
    await expect.poll(() => held.length).toBeGreaterThanOrEqual(8);
    await it.polls();
    expect(held).toHaveLength(8);
    it.proxy.mend();
    for (const exchange of held) await exchange.forward();
    await stream.idle();
    expect(numbersOf(await stream.result('all'))).toEqual(range(0, 12));
    expect(it.scratchFiles).toEqual([]);
  });

  test('an object that the disk has no room for costs only itself', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
    const inflateFirst = (body) => `${body}`.replace(/<Size>\d+/, `<Size>${10 ** 15}`);
    it.proxy.on(isListing, (exchange) => exchange.forward({ edit: inflateFirst }));
    expect(await it.numbers()).toEqual([2]);
    expect(it.warnings).toEqual([
      expect.stringMatching(/a.csv Cannot be read now.*no room for a copy of its 1000.0 TB/),
    ]);
    expect(it.proxy.downloads).toEqual(['b.csv']);
  });
});

describe('a listing that fails withdraws nothing', () => {
  const asFirstPage = (exchange) => {
    exchange.url += '&max-keys=1';
    return exchange.forward();
  };
  test.for([
    ['on page two', (exchange) => (exchange.isLaterPage ? exchange.fail(403, 'AccessDenied') : asFirstPage(exchange))],
    ['with a web page', ({ response }) => response.end('<html><body>Please log in</body></html>')],
  ])('%s', async ([, handle]) => {
    const objects = { 'a.csv': table(1), 'b.csv': table(2) };
    const it = await BucketScenario.create(s3, { source: { on_delete: 'retract' }, objects });
    await it.readAll();
    it.proxy.handle = handle;
    expect(await it.numbers()).toEqual([1, 2]);
    expect(it.engine.verdict.message).toContain(`Cannot list ${it.url}`);
    expect((await it.status()).sources[0].missing).toBe(true);

    // New settings wait for the bucket, since its objects cannot be read again without it.
    await it.setSource({ on_delete: 'retract', nulls: [1] });
    it.proxy.handle = (exchange) => exchange.fail(404, 'NoSuchBucket');
    expect(await it.numbers()).toEqual([1, 2]);
    await it.stop();
    it.proxy.mend();
    expect(await it.numbers()).toEqual([null, 2]);
    expect((await it.status()).faults).toEqual([]);
  });
});

describe('settings', () => {
  const signature = ({ proxy }) => proxy.exchanges.at(-1).headers.authorization;

  test('a server with a host name is addressed by path, and AWS_ENDPOINT_URL_S3 goes before AWS_ENDPOINT_URL', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
    const host = `localhost:${it.proxy.port}`;
    setEnv({ AWS_ENDPOINT_URL: s3.server.endpoint, AWS_ENDPOINT_URL_S3: `http://${host}` });
    setEnv({ AWS_REGION: undefined, AWS_DEFAULT_REGION: 'eu-north-1' });
    expect(await it.numbers()).toEqual([1]);
    expect(it.proxy.exchanges.at(-1)).toMatchObject({ headers: { host }, url: expect.stringContaining(it.bucket) });
    expect(signature(it)).toContain('/eu-north-1/s3/');
  });

  test('a profile gives the region and a role to assume', async () => {
    const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
    const config = [
      '[profile plant]\nregion = eu-west-2',
      'role_arn = arn:aws:iam::123456789012:role/reader\nsource_profile = base',
      '[profile base]\naws_access_key_id = base-key\naws_secret_access_key = base-secret',
    ];
    it.write('aws-config', config.join('\n'));
    setEnv({ AWS_CONFIG_FILE: it.path('aws-config'), AWS_PROFILE: 'plant', AWS_REGION: undefined });
    // The role is asked for at the server itself, since the proxy passes on only GET requests.
    setEnv({ AWS_ENDPOINT_URL: s3.server.endpoint });
    expect(await it.numbers()).toEqual([1]);
    expect(signature(it)).toMatch(/Credential=ASIA\w+\/\d+\/eu-west-2\/s3\//);
    expect(it.proxy.exchanges.at(-1).headers['x-amz-security-token']).toBeTruthy();
  });
});
