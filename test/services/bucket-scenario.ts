import { readdirSync } from 'node:fs';
import {
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, vi } from 'vitest';
import { open } from '../../src/index.js';
import { Scenario } from '../support/scenario.js';
import { S3Proxy } from './s3-proxy.js';
import { S3Server } from './s3-server.js';

let bucketCount = 0;

/** Sets variables for the rest of a test, and for the commands that it starts. Undefined removes one. */
export function setEnv(env) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
}

/** Starts a server for the tests of a file. Each test has its environment, and none of the user's AWS variables. */
export function useS3Server() {
  const holder = {};
  beforeAll(async () => {
    holder.server = await S3Server.start();
  });
  afterAll(() => holder.server?.stop());
  beforeEach(() => {
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
    setEnv(holder.server.env);
    onTestFinished(() => vi.unstubAllEnvs());
  });
  return holder;
}

/** A project whose source `events` is the prefix `in` of a new bucket. Its requests go through `proxy`. */
export class BucketScenario extends Scenario {
  static async create({ server }, { objects = {}, key = 'in', source = {}, sources = {}, ...options } = {}) {
    const bucket = `plant-${++bucketCount}`;
    const url = `s3://${bucket}/${key}`;
    const events = { path: url, poll: '50ms', ...source };
    const scenario = new BucketScenario({ ...options, config: { sources: { events, ...sources } } });
    Object.assign(scenario, { server, bucket, url, proxy: await S3Proxy.start(server) });
    setEnv(scenario.proxy.env);
    await server.createBucket(bucket);
    await scenario.putAll(objects);
    return scenario;
  }

  put(name, content, options) {
    return this.server.put(this.bucket, `in/${name}`, content, options);
  }

  async putAll(objects) {
    for (const [name, content] of Object.entries(objects)) await this.put(name, content);
  }

  /** An upload in parts gives the same bytes another ETag. */
  async putInParts(name, content) {
    const { client } = this.server;
    const object = { Bucket: this.bucket, Key: `in/${name}` };
    const { UploadId } = await client.send(new CreateMultipartUploadCommand(object));
    const { ETag } = await client.send(new UploadPartCommand({ ...object, UploadId, PartNumber: 1, Body: content }));
    const MultipartUpload = { Parts: [{ ETag, PartNumber: 1 }] };
    await client.send(new CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload }));
  }

  delete(name) {
    return this.server.delete(this.bucket, `in/${name}`);
  }

  copy(from, to) {
    const request = { Bucket: this.bucket, Key: `in/${to}`, CopySource: `${this.bucket}/in/${from}` };
    return this.server.client.send(new CopyObjectCommand(request));
  }

  async rename(from, to) {
    await this.copy(from, to);
    await this.delete(from);
  }

  setSource(source) {
    return super.setSource({ path: this.url, poll: '50ms', ...source });
  }

  /** Opens the library on the bucket, which is a watcher. `source` has further settings for `events`. */
  async watch({ source = {}, sources = {}, queries = { all: 'FROM events' } } = {}) {
    const stream = await open({
      sources: { events: { path: this.url, poll: '50ms', ...source }, ...sources },
      queries,
      state: this.path('state'),
      out: this.path('out'),
      onNotice: this.options.notify,
    });
    onTestFinished(() => stream.close());
    return stream;
  }

  /** Resolves once the bucket has been listed a few more times. */
  async polls() {
    const wanted = this.proxy.listings + 6;
    await expect.poll(() => this.proxy.listings).toBeGreaterThan(wanted);
  }

  /** Reads what is new, and gives the values of the column `n` in order. */
  async numbers() {
    return numbersOf(await this.rows());
  }

  /** The downloads and other files in the state's scratch folder. */
  get scratchFiles() {
    return readdirSync(this.path('state/scratch')).filter((name) => name !== 'spill');
  }
}

export function numbersOf(rows) {
  return rows.map(({ n }) => n).sort((a, b) => a - b);
}

/** A CSV file with these values in its column `n`. */
export function table(...numbers) {
  return `n,unit\n${numbers.map((n) => `${n},kg\n`).join('')}`;
}

export function range(from, count) {
  return Array.from({ length: count }, (_, index) => from + index);
}
