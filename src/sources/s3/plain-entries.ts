// A shortcut for large listings. The client's general XML reader takes most of the time of a poll, although nearly all
// entries have one plain form. Those are taken out of the reply here. The client reads the rest, and any odd entry.

import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { _Object, ListObjectsV2Command } from '@aws-sdk/client-s3';

const ENTRY = /<Contents>.*?<\/Contents>/gs;
/** A key in URL encoding has no entity and no white space. */
const KEY = /<Key>([^<&\s]+)<\/Key>/;
const ETAG = /<ETag>(?:"|&quot;|&#34;)([\w-]+)(?:"|&quot;|&#34;)<\/ETag>/;
const SIZE = /<Size>(\d+)<\/Size>/;
const TIME = /<LastModified>([\dT:.-]+Z)<\/LastModified>/;
const STORAGE_CLASS = /<StorageClass>(\w+)<\/StorageClass>/;

/** Gives a list that has the plain entries once the command has been sent. Its reply then has only the others. */
export function divertPlainEntries(command: ListObjectsV2Command): _Object[] {
  const entries: _Object[] = [];
  const divert = (xml: string): string => {
    const entry = parsePlainEntry(xml);
    if (entry) entries.push(entry);
    return entry ? '' : xml;
  };
  command.middlewareStack.add(
    (next) => async (request) => {
      const result = await next(request);
      const response = result.response as { readonly statusCode: number; body: Readable };
      if (response.statusCode !== 200) return result;
      const rest = (await text(response.body)).replace(ENTRY, divert);
      response.body = Readable.from([Buffer.from(rest)]);
      return result;
    },
    // This puts it between the network and the client's reader.
    { step: 'deserialize', priority: 'low' },
  );
  return entries;
}

function parsePlainEntry(xml: string): _Object | undefined {
  const [Key, ETag, size, time, storageClass] = [KEY, ETAG, SIZE, TIME, STORAGE_CLASS].map((it) => it.exec(xml)?.[1]);
  if (!Key || !ETag || !size || !time || !storageClass) return undefined;
  const StorageClass = storageClass as _Object['StorageClass'];
  return { Key, ETag, Size: Number(size), LastModified: new Date(time), StorageClass };
}
