import { readdirSync, readFileSync, statSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeProblem } from '../../src/errors.js';
import { resetState } from '../../src/runtime/reset-state.js';
import { connect, loadSdk } from '../../src/sources/s3/connect.js';
import { freshet, REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { BucketScenario, setEnv, table, useS3Server } from './bucket-scenario.js';
import { freePort } from './free-port.js';

const s3 = useS3Server();
const READINGS = 'ts,room,temp\n2026-01-15 08:00:00,a,20.5\n2026-01-15 09:00:00,b,21.5\n';

test('the commands take a bucket as they take a folder, quietly, and store no secret', async () => {
  const { url } = await BucketScenario.create(s3, { objects: { 'a.csv': READINGS } });
  setEnv({ AWS_SESSION_TOKEN: 'made-up-token' });
  const folder = new Folder();
  const succeed = async (...args) => {
    const { code, stdout, stderr } = await freshet(folder, ...args);
    expect(code, stderr).toBe(0);
    expect(stdout + stderr).not.toMatch(/warning|made-up/i);
    return stdout;
  };
  expect(await succeed('init', url)).toContain(`Read 2 rows of 3 columns in ${url}.`);
  expect(readdirSync(folder.root).sort()).toEqual(['freshet.yaml', 'queries']);
  const sum = ['-e', 'SELECT sum(temp) AS total FROM other', '--format', 'csv'];
  const [plan, total] = await Promise.all([
    succeed('explain'),
    succeed('run', '--source', `other=${url.replace('s3:', 's3a:')}`, ...sum),
  ]);
  expect(plan).toContain('events');
  expect(total).toContain('42');
  await succeed('run', url);
  await succeed('verify');
  await succeed('backup', 'copy');
  expect(await succeed('status', '--state', 'copy', '--json')).toContain(`"${url}"`);
  const files = readdirSync(folder.root, { recursive: true }).filter((name) => statSync(folder.path(name)).isFile());
  expect(files.filter((name) => folder.read(name).includes('made-up'))).toEqual([]);
  await succeed('reset');
});

test('reset asks for --yes if an object has gone, or the bucket cannot be listed', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'b.csv': table(2) } });
  await it.readAll();
  await it.stop();
  await it.delete('b.csv');
  const reset = () => resetState(it.path('state'), { isConfirmed: false });
  await expect(reset()).rejects.toThrow(
    'up to 1 row from files that have been deleted, archived or overwritten, such as b.csv',
  );
  it.proxy.handle = (exchange) => exchange.fail(403, 'AccessDenied');
  await expect(reset()).rejects.toThrow('no telling whether the objects of events are still there');
});

test('the server may be named in a profile alone', async () => {
  const folder = new Folder({ config: `[profile plant]\nendpoint_url = ${s3.server.endpoint}\n` });
  setEnv({ AWS_ENDPOINT_URL: undefined, AWS_ENDPOINT_URL_S3: undefined });
  setEnv({ AWS_PROFILE: 'plant', AWS_CONFIG_FILE: folder.path('config') });
  // No request is sent, since it would go to AWS if this failed.
  const { client, server } = await connect(await loadSdk(), 1000);
  expect([server, client.config.forcePathStyle]).toEqual([s3.server.endpoint, true]);
});

test('run exits with 2 for a missing bucket', async () => {
  const { code, stderr } = await freshet(new Folder(), 'run', 's3://no-such-plant/in', '-e', 'FROM events');
  expect(code).toBe(2);
  expect(stderr).toContain(`Cannot list s3://no-such-plant/in: ${s3.server.endpoint} has no such bucket.`);
  expect(stderr).toContain('Check its name');
});

test('if the server does not answer, run reads the other sources, closes no window, and exits with 1', async () => {
  const it = await BucketScenario.create(s3, {
    objects: { 'a.csv': READINGS },
    sources: { local: 'drop' },
    files: { 'drop/a.csv': table(1) },
    queries: {
      all: 'FROM local',
      hours: `-- @watermark 1 day\n-- @mode append
        SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ALL`,
    },
  });
  await it.readAll();
  await it.stop();
  it.write('drop/b.csv', table(2));
  const endpoint = `http://127.0.0.1:${await freePort()}`;
  setEnv({ AWS_ENDPOINT_URL_S3: endpoint.replace('//', '//user:made-up-password@') });
  const { code, stderr } = await freshet(it, 'run', '--flush');
  expect(code).toBe(1);
  expect(stderr).toContain(`Cannot list ${it.url}: ${endpoint} does not answer (ECONNREFUSED).`);
  expect(it.lines('out/all.ndjson')).toHaveLength(2);
  expect(it.lines('out/hours.ndjson')).toEqual([]);
  expect((await freshet(it, 'status')).stdout).toContain('The source events is out of reach.');
});

describe('a mistake in the settings is a usage error with a cure, also for a watcher', () => {
  const mistakeOf = async (it) => {
    const error = await it.step().catch((thrown) => thrown);
    await it.stop();
    expect(error?.kind).toBe('usage');
    return describeProblem(error.problem);
  };

  test('no keys', async () => {
    const it = await BucketScenario.create(s3, { live: true });
    setEnv({ AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined });
    expect(await mistakeOf(it)).toMatch(/no usable AWS keys were found.*Set AWS_ACCESS_KEY_ID/);
  });

  test.for([
    [301, 'PermanentRedirect'],
    [400, 'AuthorizationHeaderMalformed'],
  ])('a wrong region, with the status %i', async ([status, code]) => {
    const it = await BucketScenario.create(s3);
    it.proxy.handle = (exchange) => exchange.fail(status, code, { 'x-amz-bucket-region': 'eu-west-1' });
    expect(await mistakeOf(it)).toContain('the bucket is not in the region us-east-1. Set AWS_REGION to eu-west-1.');
  });

  test('keys in the path', async () => {
    const it = await BucketScenario.create(s3, { source: { path: 's3a://made-up:se/cret@plant/in' } });
    expect(await mistakeOf(it)).toMatch(/^The path of a bucket cannot have keys in it. Write s3:\/\/bucket\/prefix,/);
  });

  test('wrong keys, or keys that lack the policy in the manual', async () => {
    // moto miscalculates the signature of a listing whose prefix has a slash, so the source is the whole bucket.
    const it = await BucketScenario.create(s3, { key: '', objects: { 'a.csv': table(1) } });
    const post = async (path, body, headers) =>
      (await fetch(`${s3.server.endpoint}/${path}`, { method: 'POST', body, headers })).text();
    // moto checks no signature until it is told to, but chooses the service by this header.
    const authorization = 'AWS4-HMAC-SHA256 Credential=made-up/20260115/us-east-1/iam/aws4_request';
    const iam = (fields) => post('', new URLSearchParams({ Version: '2010-05-08', ...fields }), { authorization });
    const keysOfNewUser = async (UserName) => {
      await iam({ Action: 'CreateUser', UserName });
      const reply = await iam({ Action: 'CreateAccessKey', UserName });
      const field = (name) => new RegExp(`<${name}>(.*?)<`).exec(reply)[1];
      return { AWS_ACCESS_KEY_ID: field('AccessKeyId'), AWS_SECRET_ACCESS_KEY: field('SecretAccessKey') };
    };
    const stranger = await keysOfNewUser('stranger');
    const reader = await keysOfNewUser('reader');
    const [, policy] = /```json\n(.*?)```/s.exec(readFileSync(`${REPOSITORY}docs/how-to/s3.md`, 'utf8'));
    const PolicyDocument = policy.replaceAll('plant', it.bucket).replaceAll('readings', 'in');
    await iam({ Action: 'PutUserPolicy', UserName: 'reader', PolicyName: 'read', PolicyDocument });
    await post('moto-api/reset-auth', '0');
    onTestFinished(() => post('moto-api/reset-auth', 'inf'));

    expect(await mistakeOf(it)).toMatch(/does not accept the keys \(InvalidAccessKeyId\). Set AWS_ACCESS_KEY_ID/);
    setEnv({ ...reader, AWS_SECRET_ACCESS_KEY: 'wrong' });
    expect(await mistakeOf(it)).toContain('does not accept the keys (SignatureDoesNotMatch)');
    setEnv(stranger);
    expect(await mistakeOf(it)).toMatch(/denies access.*s3:ListBucket/);
    setEnv(reader);
    expect(await it.numbers()).toEqual([1]);
  });
});
