// Follows the how-to pages for PostgreSQL and S3, with their own SQL, YAML and commands. Only the addresses are replaced.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { FRESHET, freshet, REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { useS3Server } from './bucket-scenario.js';
import { usePostgres } from './postgres-project.js';

const postgres = usePostgres();
const s3 = useS3Server();

/** The code blocks of a page, in order, with the page's example of an address replaced by that of the test's server. */
function blocksOf(page, example, address) {
  const text = readFileSync(`${REPOSITORY}docs/how-to/${page}`, 'utf8');
  expect(text).toContain(example);
  return [...text.replaceAll(example, address).matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code]) => code);
}

/** The options for a shell in `folder` that finds `freshet`, and the programs in the folders `bins`. */
function shellIn(folder, ...bins) {
  const tools = new Folder();
  symlinkSync(FRESHET, tools.path('freshet'));
  return { cwd: folder.root, env: { ...process.env, PATH: [tools.root, ...bins, process.env.PATH].join(':') } };
}

async function run(script, shell) {
  return (await promisify(execFile)('bash', ['-ec', script], shell)).stdout;
}

test('the steps for PostgreSQL give the dashboard its table', async () => {
  const { server } = postgres;
  const database = await postgres.database();
  const blocks = blocksOf('postgres.md', 'localhost:5432/metrics', `127.0.0.1:${server.port}/${database.name}`);
  const [roles, settings, query, commands, psql, printed, panel, ...untested] = blocks;
  expect(untested).toEqual([]);
  await database.run(roles);
  const folder = new Folder({ 'freshet.yaml': settings, 'queries/hourly.sql': query });
  const shell = shellIn(folder, dirname(server.program('psql')));
  await run(commands, shell);
  expect((await run(psql, shell)).replace(/ +$/gm, '')).toContain(printed);

  // Grafana turns this macro into a comparison with the panel's range of time.
  const expanded = panel.replace(/\$__timeFilter\((\w+)\)/, `$1 BETWEEN '2026-01-14' AND '2026-01-17'`);
  expect(await database.run(`SET ROLE grafana; ${expanded}`)).toEqual([
    { time: expect.any(Date), room: 'hall', temperature: 21 },
  ]);
});

test('the steps for S3 read a bucket once, and then follow it', async () => {
  const { server } = s3;
  // s3-command.test.ts tries the policy.
  const blocks = blocksOf('s3.md', 'http://minio.local:9000', server.endpoint);
  const [install, _policy, keys, endpoint, tryQuery, follow, settings, ...untested] = blocks;
  expect(untested).toEqual([]);
  const { peerDependencies } = JSON.parse(readFileSync(`${REPOSITORY}package.json`, 'utf8'));
  expect(Object.keys(peerDependencies).map((name) => `npm install ${name}\n`)).toContain(install);

  const readings = (room) =>
    `ts,room,temperature\n2026-01-15 08:00:00,${room},20.5\n2026-01-15 09:00:00,${room},21.5\n`;
  await server.createBucket('plant');
  await server.put('plant', 'readings/a.csv', readings('hall'));
  await server.put('plant', 'lists/rooms.csv', 'room,floor\nhall,1\nloft,2\n');
  const folder = new Folder();
  const shell = shellIn(folder);
  expect(await run(keys + endpoint + tryQuery, shell)).toMatch(/a\.csv +2/);

  // The shell leads a process group, so that the signal reaches the watcher, as Ctrl-C does.
  const child = spawn('bash', ['-ec', keys + endpoint + follow], { ...shell, detached: true, stdio: 'ignore' });
  const exited = once(child, 'exit');
  const signal = (name) => child.exitCode === null && child.signalCode === null && process.kill(-child.pid, name);
  onTestFinished(() => void signal('SIGKILL'));
  await expect.poll(() => folder.lines('out/summary.ndjson')).toMatchObject([{ room: 'hall' }]);
  signal('SIGINT');
  await exited;

  await server.put('plant', 'readings/b.csv', readings('loft'));
  await server.put('plant', 'readings/raw/c.csv', readings('hall'));
  folder.write('freshet.yaml', settings);
  folder.write('queries/floors.sql', 'SELECT floor, count(*) AS n FROM events JOIN rooms USING (room) GROUP BY floor');
  expect(await freshet(folder, 'run')).toMatchObject({ code: 0 });
  const { stdout } = await freshet(folder, 'sql', 'FROM floors ORDER BY floor', '--format', 'csv');
  expect(stdout).toBe('floor,n\n1,2\n2,2\n');
});
