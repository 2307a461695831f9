import { z } from 'zod';
import type { Encoding, InputFormat } from './types.js';
import { DURATION_HINT, parseDuration } from './units.js';

const FORMATS: Record<string, InputFormat> = {
  json: 'json',
  ndjson: 'json',
  jsonl: 'json',
  csv: 'csv',
  tsv: 'csv',
  text: 'text',
  parquet: 'parquet',
};

const ENCODINGS: Record<string, Encoding> = {
  'utf-8': 'utf-8',
  utf8: 'utf-8',
  'utf-16': 'utf-16le',
  'utf-16le': 'utf-16le',
  'utf-16be': 'utf-16be',
  'windows-1252': 'windows-1252',
  cp1252: 'windows-1252',
  latin1: 'windows-1252',
  'iso-8859-1': 'windows-1252',
};

function oneOf<T>(names: Record<string, T>): z.ZodType<T | undefined> {
  return z
    .string()
    .toLowerCase()
    .pipe(z.enum(Object.keys(names)))
    .transform((name) => names[name]);
}

function isTimeZone(name: string): boolean {
  try {
    return name === 'UTC' || Boolean(new Intl.DateTimeFormat('en', { timeZone: name }));
  } catch {
    return false;
  }
}

const duration = z
  .string({ error: DURATION_HINT })
  .transform(parseDuration)
  .pipe(z.number({ error: DURATION_HINT }).positive({ error: 'It must be more than zero.' }));

const RETAIN_HINT = 'Give forever, none, or a duration such as "7 days".';

const path = z.string({ error: 'Give a path.' }).min(1, { error: 'Give a path.' });

/** Lets a bare value stand for a mapping with that one key. */
function shorthand(key: string): (value: unknown) => unknown {
  return (value) => (typeof value === 'string' ? { [key]: value } : value);
}

export const columnSchema = z.strictObject({
  type: z.string({ error: 'Give a DuckDB type, such as DOUBLE, VARCHAR or TIMESTAMP.' }),
  format: z.string().optional(),
});

export const sourceSchema = z.strictObject({
  path,
  columns: z.record(z.string(), z.preprocess(shorthand('type'), columnSchema)).nullish(),
  format: oneOf(FORMATS).optional(),
  delimiter: z
    .string()
    .transform((text) => (text === 'tab' || text === '\\t' ? '\t' : text))
    .pipe(z.string().regex(/^[\t !#-~]$/, { error: 'Give one character, such as ";" or "\\t".' }))
    .optional(),
  decimal: z.enum(['.', ',']).optional(),
  encoding: oneOf(ENCODINGS).optional(),
  skip: z.int({ error: 'Give the number of lines above the header.' }).nonnegative().optional(),
  header: z.boolean({ error: 'Give true or false.' }).optional(),
  nulls: z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(z.coerce.string())).optional(),
  records: z.string().optional(),
  on_rewrite: z.enum(['replace', 'append']).default('replace'),
  on_delete: z.enum(['keep', 'retract']).default('keep'),
  retain: z
    .string({ error: RETAIN_HINT })
    .transform((text) => ({ forever: Number.MAX_VALUE, none: 0 })[text] ?? parseDuration(text))
    .pipe(z.number({ error: RETAIN_HINT }))
    .transform((ms) => (ms === Number.MAX_VALUE ? undefined : ms))
    .optional(),
  poll: z.preprocess((value) => (value === true ? '1s' : value || undefined), duration.optional()).optional(),
  archive: path.optional(),
});

export const sparkSchema = z.strictObject({
  master: z.string().optional(),
  conf: z.record(z.string(), z.coerce.string()).optional(),
  checkpoints: path.optional(),
  parquet: path.optional(),
});

export const configSchema = z.strictObject({
  sources: z.record(z.string(), z.preprocess(shorthand('path'), sourceSchema)).optional(),
  queries: path.optional(),
  functions: path.optional(),
  spark: sparkSchema.optional(),
  out: path.optional(),
  state: path.optional(),
  timezone: z.string().refine(isTimeZone, { error: 'Give a zone name such as UTC or Europe/Berlin.' }).optional(),
  escape_formulas: z.boolean({ error: 'Give true or false.' }).optional(),
});

export type Config = z.infer<typeof configSchema>;
export type SourceConfig = z.infer<typeof sourceSchema>;
