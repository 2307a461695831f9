// Archives drop/a.ndjson, which is held open during the first try. Usage: archive-held-file.js move|delete reads|appends
import { closeSync, constants, openSync, statSync, writeSync } from 'node:fs';
import { archiveFile } from '../../../dist/sources/folder/archive.js';
import { stampOf } from '../../../dist/sources/folder/listing.js';
import { UV_FS_O_EXLOCK } from './exclusive-flag.cjs';

const [kind, holder] = process.argv.slice(2);
const path = 'drop/a.ndjson';
const stampWhenRead = stampOf(statSync(path, { bigint: true }));

const held = openSync(path, constants.O_RDWR | constants.O_APPEND | UV_FS_O_EXLOCK);
const archiving = archiveFile({ name: 'readings', archive: { kind, to: 'done' } }, path, 'a.ndjson', stampWhenRead);
if (holder === 'appends') writeSync(held, '{"id":4}\n');
closeSync(held);
await archiving;
