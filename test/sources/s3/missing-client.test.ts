import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../../support/command.js';
import { Folder } from '../../support/folder.js';

test('without the AWS client, a bucket gets a message that says what to install', () => {
  const folder = new Folder({ 'node_modules/': '' });
  for (const name of ['dist', 'package.json']) cpSync(REPOSITORY + name, folder.path(name), { recursive: true });
  for (const name of readdirSync(`${REPOSITORY}node_modules`).filter((it) => it !== '@aws-sdk'))
    symlinkSync(`${REPOSITORY}node_modules/${name}`, folder.path(`node_modules/${name}`));
  // If the client were found after all, it must not look beyond this machine.
  const env = {
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'made-up-key',
    AWS_SECRET_ACCESS_KEY: 'made-up-secret',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: folder.path('none'),
    AWS_SHARED_CREDENTIALS_FILE: folder.path('none'),
  };
  const args = ['dist/cli/main.js', 'run', 's3://plant/in', '-e', 'FROM events'];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: folder.root, env, encoding: 'utf8' });
  expect(stderr).toContain('npm install @aws-sdk/client-s3');
  expect(stderr).toContain('npm install -g @aws-sdk/client-s3');
  expect(status).toBe(2);
});
