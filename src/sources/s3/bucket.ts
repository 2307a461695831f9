import { closeSync, openSync, writeSync } from 'node:fs';
import { unescape as decodePercents } from 'node:querystring';
import type { Readable } from 'node:stream';
import type { _Object, GetObjectCommandOutput } from '@aws-sdk/client-s3';
import type { FreshetError } from '../../errors.js';
import type { Stamp } from '../folder/stamp.js';
import { type Connection, connect, loadSdk, type Sdk } from './connect.js';
import { divertPlainEntries } from './plain-entries.js';
import { BadReply, listingFailure, ObjectChanged, statusOf } from './s3-errors.js';
import { withRetries } from './with-retries.js';

const TIMEOUT_MS = 10_000;
const ARCHIVE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

export interface ListedObject {
  readonly key: string;
  /** The object's ETag stands where a file has its inode, and the time of its upload where a file has its times. */
  readonly stamp: Stamp;
  /** It cannot be downloaded unless it has been restored. */
  readonly isArchived: boolean;
}

export interface Download {
  readonly key: string;
  readonly stamp: Stamp;
  /** The local file to write. */
  readonly path: string;
  readonly signal: AbortSignal;
  onBytes(): void;
}

/** Whether two stamps are of one version of an object. The time counts only with a server that gives no ETags. */
export function sameVersion(a: Stamp, b: Stamp): boolean {
  return a.inode === b.inode && a.size === b.size && (a.inode !== '' || a.modified === b.modified);
}

/** The two requests that Freshet makes of S3. Both are repeated after an error that may pass. */
export class Bucket {
  private connecting: Promise<Connection> | undefined;
  private connection: Connection | undefined;

  private constructor(
    private readonly sdk: Sdk,
    private readonly name: string,
    private readonly timeoutMs: number,
  ) {}

  /** Loads the client. Nothing is sent yet. */
  static async open(name: string, { timeoutMs = TIMEOUT_MS } = {}): Promise<Bucket> {
    return new Bucket(await loadSdk(), name, timeoutMs);
  }

  /** The objects whose keys begin with `prefix`, a page at a time. It throws unless it gets to the last page. */
  async *pages(prefix: string, signal: AbortSignal, pageSize?: number): AsyncGenerator<ListedObject[]> {
    let token: string | undefined;
    do {
      const request = { Bucket: this.name, Prefix: prefix, ContinuationToken: token, MaxKeys: pageSize };
      const page = await withRetries(async () => {
        const { client } = await this.connected();
        // XML cannot hold all the characters that a key can, so the keys are asked for in URL encoding.
        const command = new this.sdk.ListObjectsV2Command({ ...request, EncodingType: 'url' });
        const plainEntries = divertPlainEntries(command);
        const reply = await client.send(command, { abortSignal: signal });
        // The client takes any web page for an empty listing, which would make every object seem deleted.
        if (reply.IsTruncated === undefined) throw new BadReply('the reply is not a listing');
        if (reply.IsTruncated && (reply.NextContinuationToken || token) === token)
          throw new BadReply('the listing does not say where it goes on');
        return { ...reply, Contents: [...plainEntries, ...(reply.Contents ?? [])] };
      }, signal);
      const isEncoded = page.EncodingType === 'url';
      yield page.Contents.map((entry) => listedObject(entry, { isEncoded }));
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (token !== undefined);
  }

  /**
   * Writes the listed version of an object to a file, or throws `ObjectChanged`. A download that breaks off goes on
   * where it stopped. Each request names the version, and each reply is checked, since not all servers heed If-Match.
   */
  async download({ key, stamp, path, signal, onBytes }: Download): Promise<void> {
    const fd = openSync(path, 'w', 0o600);
    let written = 0;
    const attempt = async (): Promise<void> => {
      const reply = await this.get(key, stamp, written, signal);
      const body = reply.Body as Readable;
      try {
        written = startOf(reply, stamp, written);
        for await (const bytes of body as AsyncIterable<Buffer>) {
          // The file is closed as soon as the download is aborted.
          signal.throwIfAborted();
          for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done, undefined, written + done);
          written += bytes.length;
          if (written > stamp.size) throw new ObjectChanged();
          onBytes();
        }
      } finally {
        body.destroy();
      }
      if (written < stamp.size) throw new BadReply('the reply ended early');
    };
    try {
      if (stamp.size > 0) await withRetries(attempt, signal, () => written);
    } finally {
      closeSync(fd);
    }
  }

  /** Puts an error of `pages` in the user's terms. */
  explain(error: unknown, url: string): FreshetError {
    return listingFailure(error, url, this.connection);
  }

  close(): void {
    this.connection?.client.destroy();
  }

  private async get(key: string, stamp: Stamp, from: number, signal: AbortSignal): Promise<GetObjectCommandOutput> {
    const { client } = await this.connected();
    const command = new this.sdk.GetObjectCommand({
      Bucket: this.name,
      Key: key,
      IfMatch: stamp.inode === '' ? undefined : `"${stamp.inode}"`,
      Range: from > 0 && from < stamp.size ? `bytes=${from}-` : undefined,
    });
    try {
      return await client.send(command, { abortSignal: signal });
    } catch (error) {
      // These say that the object is gone, that it has another ETag, and that it has become shorter.
      throw [404, 412, 416].includes(statusOf(error) ?? 0) ? new ObjectChanged() : error;
    }
  }

  private async connected(): Promise<Connection> {
    this.connecting ??= connect(this.sdk, this.timeoutMs);
    this.connection = await this.connecting;
    return this.connection;
  }
}

function listedObject(entry: _Object, { isEncoded }: { readonly isEncoded: boolean }): ListedObject {
  const { Key = '', Size = 0, ETag, LastModified, StorageClass = '' } = entry;
  const modified = LastModified?.getTime() ?? 0;
  return {
    // S3 writes a space as a plus sign, and a plus sign as %2B.
    key: isEncoded ? decodePercents(Key.replaceAll('+', ' ')) : Key,
    stamp: { size: Size, modified, changed: modified, born: 0, inode: bareEtag(ETag) },
    isArchived: ARCHIVE_CLASSES.includes(StorageClass),
  };
}

/** Checks that a reply is of the listed version, and gives the offset of its first byte in the object. */
function startOf({ ETag, ContentRange, ContentLength }: GetObjectCommandOutput, stamp: Stamp, wanted: number): number {
  const [, start = 0, size = ContentLength ?? stamp.size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(ContentRange ?? '') ?? [];
  const hasOtherEtag = ETag !== undefined && stamp.inode !== '' && bareEtag(ETag) !== stamp.inode;
  if (hasOtherEtag || Number(size) !== stamp.size) throw new ObjectChanged();
  if (Number(start) > wanted) throw new BadReply('the reply leaves out a part of the object');
  return Number(start);
}

function bareEtag(etag = ''): string {
  return etag.replace(/^(W\/)?"|"$/g, '');
}
