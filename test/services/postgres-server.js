// A real PostgreSQL in a temporary folder, on loopback. The benchmark uses it too.
import { execFile, spawnSync } from 'node:child_process';
import { appendFileSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from './free-port.js';

const DEBIAN = '/usr/lib/postgresql';

function binaries() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const named = spawnSync('pg_config', ['--bindir'], { encoding: 'utf8' }).stdout?.trim();
  const folders = [named, ...versions.map((version) => join(DEBIAN, version, 'bin'))];
  const found = folders.find((folder) => folder && existsSync(join(folder, 'initdb')));
  if (!found) throw new Error('PostgreSQL is not installed. On Debian, run "apt-get install postgresql".');
  return found;
}

/** PostgreSQL does not run as root. */
function serverUser() {
  if (process.getuid() !== 0) return {};
  const id = (flag, name) => Number.parseInt(spawnSync('id', [flag, name], { encoding: 'utf8' }).stdout, 10);
  const name = ['postgres', 'nobody'].find((it) => id('-u', it) > 0);
  return { uid: id('-u', name), gid: id('-g', name) };
}

/** Its superuser is `admin`, who needs no password. `settings` go into postgresql.conf. */
export async function startPostgres(settings = {}) {
  const bin = binaries();
  const user = serverUser();
  const folder = mkdtempSync(join(tmpdir(), 'freshet-postgres-'));
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const data = join(folder, 'data');
  const port = await freePort();
  const run = (program, ...args) => promisify(execFile)(program, args, { ...user, cwd: folder });
  const control = (...args) => run(join(bin, 'pg_ctl'), '-D', data, '-l', join(folder, 'log'), '-w', ...args);

  await run(join(bin, 'initdb'), '-D', data, '-U', 'admin', '-E', 'UTF8', '--no-locale', '--no-sync');
  const all = { listen_addresses: '127.0.0.1', port, unix_socket_directories: '', ...settings };
  for (const [name, value] of Object.entries(all))
    appendFileSync(join(data, 'postgresql.conf'), `${name} = '${value}'\n`);
  writeFileSync(
    join(data, 'pg_hba.conf'),
    'host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n',
  );
  if (settings.ssl) {
    const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const files = ['-keyout', join(data, 'server.key'), '-out', join(data, 'server.crt')];
    await run(
      'openssl',
      'req',
      '-x509',
      '-nodes',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:prime256v1',
      ...subject,
      ...files,
    );
  }

  let isRunning = false;
  const server = {
    port,
    certificate: join(data, 'server.crt'),
    program: (name) => join(bin, name),
    adminUrl: (database) => `postgres://admin@127.0.0.1:${port}/${database}`,
    async start() {
      if (!isRunning) await control('start');
      isRunning = true;
    },
    /** The mode `immediate` is a crash. */
    async stop(mode = 'fast') {
      if (isRunning) await control('-m', mode, 'stop');
      isRunning = false;
    },
    async remove() {
      await server.stop('immediate');
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}
