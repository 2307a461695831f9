import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CreateBucketCommand, DeleteObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { freePort } from './free-port.js';

const MOTO = fileURLToPath(new URL('../../.venv/bin/moto_server', import.meta.url));
const REGION = 'us-east-1';
const NO_VERSION_WARNING = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';
const KEYS = { accessKeyId: 'made-up-key', secretAccessKey: 'made-up-secret' };

/** A real S3 server, moto, on the loopback interface. It keeps its data in memory, so it is empty after a restart. */
export class S3Server {
  #process;
  #folder = mkdtempSync(join(tmpdir(), 'freshet-s3-'));
  #kill = () => this.#process?.kill('SIGKILL');

  static async start() {
    if (!existsSync(MOTO)) {
      throw new Error(
        'moto is not installed. Run: python3 -m venv .venv && .venv/bin/pip install -r test/services/requirements.txt',
      );
    }
    const server = new S3Server(await freePort());
    await server.resume();
    return server;
  }

  constructor(port) {
    this.port = port;
    this.endpoint = `http://127.0.0.1:${port}`;
    /** The environment for any AWS client. It leaves a client no reason to look at another host or at the user's files. */
    this.env = {
      AWS_ENDPOINT_URL: this.endpoint,
      AWS_ENDPOINT_URL_S3: this.endpoint,
      AWS_REGION: REGION,
      AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: join(this.#folder, 'no-config'),
      AWS_SHARED_CREDENTIALS_FILE: join(this.#folder, 'no-credentials'),
    };
    // The test's own client reads some of these from the environment, whatever its options say.
    for (const name of ['AWS_EC2_METADATA_DISABLED', 'AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE']) {
      process.env[name] = this.env[name];
    }
    process.env[NO_VERSION_WARNING] = 'true';
    this.client = new S3Client({
      endpoint: this.endpoint,
      region: REGION,
      credentials: { ...KEYS },
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
    });
    delete process.env[NO_VERSION_WARNING];
    process.on('exit', this.#kill);
  }

  async createBucket(bucket) {
    await this.client.send(new CreateBucketCommand({ Bucket: bucket }));
  }

  /** `options` are further fields of the request, such as `{ ContentEncoding: 'gzip' }`. */
  async put(bucket, key, body, options = {}) {
    await this.client.send(new PutObjectCommand({ Bucket: bucket, Key: key, Body: Buffer.from(body), ...options }));
  }

  async delete(bucket, key) {
    await this.client.send(new DeleteObjectCommand({ Bucket: bucket, Key: key }));
  }

  /** Kills the server, as a crash would. `resume` starts it again on the same port. */
  async crash() {
    const running = this.#process;
    if (running && running.exitCode === null && running.signalCode === null) {
      running.kill('SIGKILL');
      await once(running, 'exit');
    }
  }

  /** Starts the server, and waits until it answers. */
  async resume() {
    const child = spawn(MOTO, ['--host', '127.0.0.1', '--port', String(this.port)], {
      env: { ...process.env, ...this.env },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.#process = child;
    let log = '';
    child.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-4000);
    });
    while (!(await this.#answers())) {
      if (child.exitCode !== null || child.signalCode !== null) throw new Error(`moto did not start:\n${log}`);
      await setTimeout(50);
    }
  }

  async stop() {
    this.client.destroy();
    await this.crash();
    process.off('exit', this.#kill);
    rmSync(this.#folder, { recursive: true, force: true });
  }

  async #answers() {
    try {
      const reply = await fetch(`${this.endpoint}/moto-api/data.json`);
      await reply.arrayBuffer();
      return reply.ok;
    } catch {
      return false;
    }
  }
}
