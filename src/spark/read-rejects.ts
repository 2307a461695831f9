import { createReadStream } from 'node:fs';
import type { SourceRecord } from '../catalog/catalog.js';
import { parseJsonLines } from '../inspect/json-lines.js';

/** A line of the rejects file. Spark does not say which line of the input a record was on. */
interface SparkReject {
  readonly source: string;
  readonly file: string | undefined;
  readonly line: null;
  readonly reason: string;
  readonly raw: string;
}

/** Reads the records that runner.py has listed as unreadable. It names each one's file by a URI. */
export async function readRejects(linesFile: string, source: SourceRecord): Promise<SparkReject[]> {
  const rejects: SparkReject[] = [];
  // The scheme is left out, since Spark may say s3a where the source says s3.
  const folder = `${source.path.replace(/^\w+(?=:\/\/)|\/+$/g, '')}/`;
  for await (const { file, raw } of parseJsonLines<{ file: string; raw: string }>(createReadStream(linesFile))) {
    rejects.push({
      source: source.name,
      file: decodeURIComponent(file).split(folder).at(-1),
      line: null,
      reason: 'Spark cannot read it as the source’s columns.',
      raw,
    });
  }
  return rejects;
}
