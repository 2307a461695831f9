import { closeSync, constants, createReadStream, fstatSync, openSync, rmSync, writeSync } from 'node:fs';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../errors.js';
import type { InputFormat, ReadOptions } from '../project/types.js';
import type { Column } from '../store/database.js';
import { extendTo, type Fingerprint, readRange } from '../store/fingerprint.js';
import { literal, pathLiteral } from '../store/quote.js';
import { SqlError } from '../store/sql-error.js';
import type { Store } from '../store/store.js';
import { type Slice, Stop } from './cursor.js';
import { formatByName } from './formats/by-name.js';
import { GZIP_FLOOR_BYTES, GZIP_MAX_RATIO } from './limits.js';

/** A file's text: its own bytes, or a scratch copy of what they unpack to. */
export interface Content {
  readonly path: string;
  readonly fd: number;
  readonly size: number;
  /** False while a compressed stream is cut short: its last line is then surely not whole. */
  readonly isComplete: boolean;
  readonly format?: InputFormat | undefined;
  /** The types that a Parquet file gives its columns. */
  readonly types?: readonly Column[] | undefined;
  /** For a copy: the fingerprint of all of the file that it came from. */
  readonly packed?: Fingerprint | undefined;
  read(from: number, to: number): Buffer;
}

type Unpacked = Pick<Content, 'path' | 'isComplete' | 'format' | 'types'> & { readonly packed: Fingerprint };

/** Opens the files of a source. An unpacked copy is kept until its file has been read to the end. */
export class Contents {
  private readonly copies = new Map<string, Unpacked & { readonly stamp: string }>();

  constructor(
    private readonly store: Store,
    private readonly options: ReadOptions,
  ) {}

  async use<T>(slice: Slice, work: (content: Content) => T | Promise<T>): Promise<T> {
    const original = openSync(slice.path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    let fd = original;
    try {
      const copy = await this.unpacked(slice, original);
      if (copy) fd = openSync(copy.path, 'r');
      const size = copy ? fstatSync(fd).size : Math.min(slice.size, fstatSync(fd).size);
      return await work({
        path: slice.path,
        isComplete: true,
        ...copy,
        fd,
        size,
        read: (from, to) => readRange(fd, from, to),
      });
    } finally {
      if (fd !== original) closeSync(fd);
      closeSync(original);
    }
  }

  release(slice: Slice): void {
    const copy = this.copies.get(slice.path);
    if (copy) rmSync(copy.path, { force: true });
    this.copies.delete(slice.path);
  }

  private async unpacked(slice: Slice, fd: number): Promise<Unpacked | undefined> {
    if (slice.isStream) return undefined;
    const magic = readRange(fd, 0, 4).toString('latin1');
    const isGzip = magic.startsWith('\x1f\x8b') || magic === '\x1f';
    const named = formatByName(slice.name, this.options);
    if (!isGzip && named !== 'parquet' && !(named === 'any' && magic === 'PAR1')) return undefined;
    const stamp = `${slice.size} ${fstatSync(fd).ctimeMs}`;
    const cached = this.copies.get(slice.path);
    if (cached?.stamp === stamp) return cached;
    this.release(slice);

    const path = this.store.scratchFile();
    const packed = extendTo(slice.seen, fd, slice.size);
    try {
      const details = isGzip ? { isComplete: await gunzip(slice, path) } : await this.fromParquet(slice, fd, path);
      const copy = { path, packed, stamp, ...details };
      this.copies.set(slice.path, copy);
      return copy;
    } catch (error) {
      rmSync(path, { force: true });
      throw error;
    }
  }

  /** As NDJSON, so that its columns meet those of other files under the same rules. */
  private async fromParquet(
    slice: Slice,
    fd: number,
    path: string,
  ): Promise<Pick<Content, 'isComplete' | 'format' | 'types'>> {
    if (slice.size < 12 || readRange(fd, slice.size - 4, slice.size).toString('latin1') !== 'PAR1') {
      throw new Stop('held', 'It is not a whole Parquet file yet.', 'It is read once its footer has been written.');
    }
    const rows = `SELECT * FROM read_parquet(${pathLiteral(slice.path)}, hive_partitioning = false)`;
    try {
      const types = await this.store.db.describe(rows);
      await this.store.db.run(`COPY (${rows}) TO ${literal(path)} (FORMAT json, COMPRESSION none)`);
      return { isComplete: true, format: 'json', types };
    } catch (error) {
      if (!(error instanceof SqlError) || /space/i.test(error.message)) throw error;
      throw new Stop('held', `It cannot be read as Parquet: ${error.firstLine}`, 'Replace it with a sound copy.');
    }
  }
}

/** Gives whether the stream was whole. */
async function gunzip({ path, size }: Slice, target: string): Promise<boolean> {
  const limit = Math.max(GZIP_FLOOR_BYTES, size * GZIP_MAX_RATIO);
  const output = openSync(target, 'w');
  const input = createReadStream(path, { end: size - 1 });
  try {
    return await new Promise<boolean>((resolve, reject) => {
      const inflater = createGunzip({ chunkSize: 1 << 18 });
      let written = 0;
      inflater.on('data', (bytes: Buffer) => {
        try {
          written += bytes.length;
          if (written > limit)
            throw new Stop(
              'held',
              `It unpacks to more than ${GZIP_MAX_RATIO} times its size.`,
              'If that is right, unpack it yourself.',
            );
          for (let done = 0; done < bytes.length; ) done += writeSync(output, bytes, done);
        } catch (error) {
          inflater.destroy();
          reject(error);
        }
      });
      inflater.on('end', () => resolve(true));
      inflater.on('error', (error) => {
        if (codeOf(error) === 'Z_BUF_ERROR') resolve(false);
        else
          reject(new Stop('held', `Its gzip stream is damaged: ${messageOf(error)}.`, 'Replace it with a sound copy.'));
      });
      input.on('error', reject).pipe(inflater);
    });
  } finally {
    input.destroy();
    closeSync(output);
  }
}
