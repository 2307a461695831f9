import type { InputFormat, ReadOptions } from '../../project/types.js';

const EXTENSIONS: Record<string, InputFormat | 'any'> = {
  json: 'json',
  ndjson: 'json',
  jsonl: 'json',
  geojson: 'json',
  csv: 'csv',
  tsv: 'csv',
  tab: 'csv',
  psv: 'csv',
  parquet: 'parquet',
  txt: 'any',
  text: 'any',
  log: 'any',
  dat: 'any',
  data: 'any',
  '': 'any',
};

/** What a file's name says it is, looking past `.gz` and a rotation's suffix. */
export function formatByName(name: string, options: ReadOptions): InputFormat | 'any' | undefined {
  const base = name
    .slice(name.lastIndexOf('/') + 1)
    .toLowerCase()
    .replace(/\.gz$/, '')
    .replace(/(?<=\.[a-z]+)([.-]\d[\dt_-]*)+$/, '');
  const extension = /\.([a-z][a-z\d]*)$/.exec(base)?.[1] ?? '';
  return options.format ?? (Object.hasOwn(EXTENSIONS, extension) ? EXTENSIONS[extension] : undefined);
}
