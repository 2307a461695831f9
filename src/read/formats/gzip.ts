import { closeSync, createReadStream, openSync, writeSync } from 'node:fs';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../errors.js';
import { UnreadableFile } from '../cursor.js';
import { expandsTooMuch } from '../limits.js';
import type { PackedFile, PackedFormat, Unpacked } from './format.js';

/** Gzip around CSV, JSON or text. A stream that is cut short is read as far as it goes. */
export const gzip: PackedFormat = {
  kind: 'packed',
  name: 'gzip',
  extensions: ['gz'],
  isWrapper: true,
  // A file that has only just been started may hold the first byte of the signature alone.
  hasSignature: (start) => start.startsWith('\x1f\x8b') || start === '\x1f',
  unpack: gunzip,
};

async function gunzip({ path, size, maxBytes }: PackedFile, target: string): Promise<Unpacked> {
  const output = openSync(target, 'w');
  const input = createReadStream(path, { end: size - 1 });
  try {
    return await new Promise<Unpacked>((resolve, reject) => {
      const inflater = createGunzip({ chunkSize: 1 << 18 });
      let written = 0;
      inflater.on('data', (bytes: Buffer) => {
        try {
          written += bytes.length;
          if (written > maxBytes) throw expandsTooMuch();
          for (let done = 0; done < bytes.length; ) done += writeSync(output, bytes, done);
        } catch (error) {
          inflater.destroy();
          reject(error);
        }
      });
      inflater.on('end', () => resolve({ isComplete: true }));
      inflater.on('error', (error) => {
        const isCutShort = codeOf(error) === 'Z_BUF_ERROR';
        if (isCutShort) resolve({ isComplete: false });
        else reject(damaged(error));
      });
      input.on('error', reject).pipe(inflater);
    });
  } finally {
    input.destroy();
    closeSync(output);
  }
}

function damaged(error: Error): UnreadableFile {
  return new UnreadableFile(
    'held',
    `Its gzip stream is damaged: ${messageOf(error)}.`,
    'Replace it with a sound copy.',
  );
}
