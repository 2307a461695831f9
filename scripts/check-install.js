// Installs the package in other folders, from its tarball and from a git URL, and runs it there.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const scratch = mkdtempSync(join(tmpdir(), 'freshet-install-'));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

/** Installs the package from `spec` in a new folder, runs the command there, and returns the folder. */
function checkInstall(name, spec) {
  const folder = join(scratch, name);
  mkdirSync(join(folder, 'drop'), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  writeFileSync(join(folder, 'drop', 'a.csv'), 'room,temp\nhall,20\nhall,21\n');
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', spec);
  const output = run(
    folder,
    'npx',
    '--no',
    'freshet',
    'run',
    'drop',
    '-e',
    'SELECT avg(temp) AS mean FROM events',
    '--format',
    'csv',
  );
  assert.equal(output, 'mean,_op,_batch\n20.5,insert,1\n');
  console.log(`ok: installed from ${name}`);
  return folder;
}

/** Compiles and runs a typed program. Its `@ts-expect-error` lines fail to compile if the types have become `any`. */
function checkTypes(folder) {
  const program = `
    import { type Changes, FreshetError, open } from 'freshet';
    import { map, of } from 'rxjs';
    const stream = await open({ sources: { a: 'drop', b: { rows: of({ n: 1 }) } }, queries: { q: 'SELECT count(*) AS n FROM a, b' } });
    stream.changes<{ n: number }>('q').pipe(map(({ changes }: Changes<{ n: number }>) => changes[0]?.row.n.toFixed())).subscribe(console.log);
    // @ts-expect-error
    (await stream.result<{ n: number }>('q'))[0]?.m;
    // @ts-expect-error
    const misspelt = () => open({ sources: { a: { path: 'drop', on_delete: 'retrakt' } }, queries: {} });
    const shouting = () => open({ sources: {}, queries: {}, functions: { shout: { takes: ['VARCHAR'], returns: 'VARCHAR', run: (s) => s.toUpperCase() } } });
    await shouting().catch((error) => error instanceof FreshetError || Promise.reject(error));
    await stream.close();`;
  writeFileSync(join(folder, 'main.ts'), program);
  run(
    folder,
    process.execPath,
    resolve('node_modules/typescript/bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'main.ts',
  );
  assert.equal(run(folder, process.execPath, 'main.js'), '2\n');
  console.log('ok: a typed program compiles and runs');
}

/** Runs the installed command where it must fail, and returns what it says. */
function failureOf(folder, args, env = {}) {
  const command = join(folder, 'node_modules/freshet/dist/cli/main.js');
  const options = { cwd: folder, encoding: 'utf8', env: { ...process.env, ...env } };
  const { status, stderr } = spawnSync(process.execPath, [command, ...args], options);
  assert.notEqual(status, 0, stderr);
  return stderr;
}

/** Checks that a stack trace names a TypeScript file of the installed package, and the line that made the error. */
function checkSourceMaps(folder) {
  const program = `
    import { open } from 'freshet';
    await open({ sources: {}, queries: {} }).catch((error) => console.log(error.stack));`;
  const stack = run(folder, process.execPath, '--enable-source-maps', '--input-type=module', '-e', program);
  for (const trace of [stack, failureOf(folder, ['show', 'all', '--state', 'nowhere', '--debug'])]) {
    const [, file, line] = /\((.+\.ts):(\d+):\d+\)/.exec(trace) ?? assert.fail(`No frame names a .ts file:\n${trace}`);
    assert.match(readFileSync(file, 'utf8').split('\n')[line - 1], /new FreshetError/);
  }
  console.log('ok: stack traces of the library and of the bundled command lead to the TypeScript source');
}

/** Checks that each package whose code is in the bundle has its licence there. */
function checkLicences(folder) {
  const bundle = join(folder, 'node_modules/freshet/dist/cli/bundle');
  const read = (name) => readFileSync(join(bundle, name), 'utf8');
  const maps = readdirSync(bundle).filter((name) => name.endsWith('.map'));
  const sources = maps.flatMap((name) => JSON.parse(read(name)).sources);
  const packages = new Set(sources.flatMap((path) => /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []));
  assert.ok(packages.has('rxjs'));
  for (const name of packages) assert.ok(read('LICENSES.md').includes(`## ${name} `), `${name} has no licence.`);
  console.log('ok: the bundled packages have their licences');
}

/** Checks that a plain install has no AWS client, and that a bucket then asks for it. */
async function checkWithoutAwsClient(folder) {
  assert.ok(!existsSync(join(folder, 'node_modules/@aws-sdk')), 'A plain install has brought the AWS client.');
  // If a client were found all the same, it would have only this socket to talk to, and none of the user's keys.
  const server = createServer().listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  const said = failureOf(folder, ['run', 's3://readings/drop', '-e', 'FROM events'], {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'made-up-key',
    AWS_SECRET_ACCESS_KEY: 'made-up-secret',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: join(folder, 'no-config'),
    AWS_SHARED_CREDENTIALS_FILE: join(folder, 'no-credentials'),
  });
  server.close();
  assert.match(said, /npm install @aws-sdk\/client-s3/);
  console.log('ok: there is no AWS client, and a bucket says what to install');
}

try {
  const tarball = run('.', 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1);
  const folder = checkInstall('tarball', join(scratch, tarball));
  checkTypes(folder);
  checkSourceMaps(folder);
  checkLicences(folder);
  await checkWithoutAwsClient(folder);
  checkInstall('git', `git+${pathToFileURL(process.cwd())}#${run('.', 'git', 'rev-parse', 'HEAD').trim()}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
