// The one definition of the settings in freshet.yaml and in the library's options. After a change here, run
// `npm run generate`, which rewrites freshet.schema.json and setting-types.ts.
//
// `describe` and `meta` give the text that editors show. Where a setting converts its value before checking it, zod
// cannot tell what a user may write, so `meta` also states that in JSON Schema keywords such as `type` and `enum`.
import { z } from 'zod';
import { ENCODING_HELP, encodingSetting } from './encodings.js';
import { DURATION_HINT, parseDuration } from './units.js';

/** Each name that `format` accepts, and the format that it stands for. */
const FORMATS = {
  json: 'json',
  ndjson: 'json',
  jsonl: 'json',
  csv: 'csv',
  tsv: 'csv',
  text: 'text',
  parquet: 'parquet',
  xlsx: 'xlsx',
} as const;

export type InputFormat = (typeof FORMATS)[keyof typeof FORMATS];

/** Accepts a key of `names` in upper or lower case, and gives the value for that key. */
function oneOf<T>(names: Readonly<Record<string, T>>): z.ZodType<T | undefined> {
  return z
    .string()
    .toLowerCase()
    .pipe(z.enum(Object.keys(names)))
    .transform((name) => names[name]);
}

/** Lets a bare string stand for a mapping with one key. For example, `rooms: a.csv` means `rooms: { path: a.csv }`. */
function withShorthand<T extends z.ZodType>(mapping: T, key: string, description: string): z.ZodType<z.output<T>> {
  return z
    .preprocess((value) => (typeof value === 'string' ? { [key]: value } : value), mapping)
    .meta({ shorthand: { description, type: 'string' } });
}

function isTimeZone(name: string): boolean {
  try {
    return name === 'UTC' || Boolean(new Intl.DateTimeFormat('en', { timeZone: name }));
  } catch {
    return false;
  }
}

const RETAIN_HINT = 'Give forever, none, or a duration such as "7 days".';

/** Gives milliseconds, or undefined for `forever`. */
function parseRetention(text: string, context: z.RefinementCtx): number | undefined {
  if (text === 'forever') return undefined;
  const ms = text === 'none' ? 0 : parseDuration(text);
  if (ms === undefined || !Number.isFinite(ms)) context.addIssue(RETAIN_HINT);
  return ms;
}

/** `poll: true` means every second, and `poll: false` is the same as leaving the setting out. */
function pollInterval(value: unknown): unknown {
  if (value === true) return '1s';
  return value || undefined;
}

function tabForItsName(text: string): string {
  return text === 'tab' || text === '\\t' ? '\t' : text;
}

const duration = z
  .string({ error: DURATION_HINT })
  .transform(parseDuration)
  .pipe(z.number({ error: DURATION_HINT }).positive({ error: 'It must be more than zero.' }));

const path = z.string({ error: 'Give a path.' }).min(1, { error: 'Give a path.' });

const timeZone = z.string().refine(isTimeZone, {
  error: 'Give a zone name such as UTC or Europe/Berlin. UTC+1 all year is Etc/GMT-1, with the sign reversed.',
});

const trueOrFalse = z.boolean({ error: 'Give true or false.' });

export const columnSchema = z.strictObject({
  type: z.string({ error: 'Give a DuckDB type, such as DOUBLE, VARCHAR or TIMESTAMP.' }).describe('A DuckDB type.'),
  format: z.string().optional().describe('For a date or time: a strptime format, such as %d/%m/%Y %H:%M.'),
});

export const sourceSchema = z.strictObject({
  path: path.describe(
    'A folder, a file or a glob, on disk or as s3://bucket/prefix; or - for NDJSON on standard input. In freshet.yaml, it is relative to that file.',
  ),
  columns: z
    .record(z.string(), withShorthand(columnSchema, 'type', 'A DuckDB type, such as DOUBLE.'))
    .nullish()
    .describe('Types for some or all columns. The rest are inferred.'),
  format: oneOf(FORMATS)
    .optional()
    .meta({ description: 'Overrides what the file names say.', enum: Object.keys(FORMATS) }),
  delimiter: z
    .string()
    .transform(tabForItsName)
    .pipe(
      z
        .string()
        .regex(/^([\t !#-~]|whitespace)$/, { error: 'Give one character, such as ";" or "\\t", or "whitespace".' }),
    )
    .optional()
    .describe('One character, "tab", or "whitespace" for columns that are aligned with spaces.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark.'),
  encoding: encodingSetting.optional().meta(ENCODING_HELP),
  skip: z
    .int({ error: 'Give the number of lines above the header.' })
    .nonnegative()
    .optional()
    .describe('Lines above the header.'),
  header: trueOrFalse.optional().describe('Whether a table has a row of names.'),
  nulls: z
    .preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(z.coerce.string()))
    .optional()
    .meta({
      description: 'Values that stand for "no value".',
      type: ['array', 'string', 'number'],
      items: { type: ['string', 'number'] },
    }),
  records: z.string().optional().describe('Where the array of records is in a JSON document, such as data.items.'),
  sheet: z.coerce
    .string()
    .min(1, { error: 'Give the name of a sheet.' })
    .optional()
    .meta({
      description: 'Which sheet of a workbook to read. The default is the first that has a table.',
      type: ['string', 'number'],
    }),
  timezone: timeZone
    .optional()
    .describe("The zone of this source's times that have no offset. The default is the project's."),
  key: z
    .union([z.string().min(1), z.array(z.string().min(1)).min(1)], { error: 'Give a column, or a list of columns.' })
    .optional()
    .describe('The columns that identify a record. A later record with the same key replaces the earlier one.'),
  on_rewrite: z
    .enum(['replace', 'append'])
    .default('replace')
    .describe('Whether the old rows of a rewritten file are withdrawn.'),
  on_delete: z.enum(['keep', 'retract']).default('keep').describe('Whether the rows of a deleted file stay.'),
  retain: z
    .string({ error: RETAIN_HINT })
    .transform(parseRetention)
    .optional()
    .meta({
      description: 'How long rows stay in history: forever, none, or a duration.',
      default: 'forever',
      examples: ['7 days', 'none'],
    }),
  poll: z
    .preprocess(pollInterval, duration.optional())
    .optional()
    .meta({
      description:
        'Look at the folder this often, for shares that send no events. For a bucket, it is the pause between two listings, 10s by default.',
      type: ['string', 'boolean'],
      examples: ['2s'],
    }),
  settle: duration
    .optional()
    .describe(
      'How long a file that looks unfinished must rest before it is believed, or a bucket that has lost its objects. The default is 30s.',
    ),
  exclude: z
    .union([z.string().min(1), z.array(z.string().min(1))])
    .optional()
    .describe('Globs of files and folders to pass over, such as "old/**" or "*.bak".'),
  archive: path
    .optional()
    .describe('A folder to move files to once they are read, or "delete". It cannot be used with a bucket.'),
});

const times = z.enum(['utc', 'local']);
const scalar = z.union([z.string(), z.number(), z.boolean()], { error: 'Give text.' });
const RUN_HINT = 'Give the program and its arguments as a list, such as [./notify.sh, urgent].';

/** The settings of each type of named sink. */
export const SINK_SCHEMAS = {
  webhook: z.strictObject({
    type: z.literal('webhook').describe('Posts the changes to a URL.'),
    url: z.string({ error: 'Give the address to post to.' }).describe('Where to post. Take it from the environment.'),
    secret: z.string().optional().describe('Signs the requests as Standard Webhooks does: whsec_ and a key in base64.'),
    headers: z.record(z.string(), scalar).optional().describe('More headers, such as Authorization.'),
    body: z
      .union([z.string(), z.record(z.string(), z.unknown()), z.array(z.unknown())], {
        error: 'Give a mapping, which is sent as JSON, or a string.',
      })
      .optional()
      .describe(
        'Posts each changed row by itself, as this text or JSON with {column}, {_op}, {_alert} and {_query} filled in.',
      ),
    times: times
      .optional()
      .meta({ description: "Whether a body has its times in UTC or in the project's zone.", default: 'local' }),
    timeout: duration.optional().meta({ description: 'How long to wait for a reply.', default: '15s' }),
  }),
  command: z.strictObject({
    type: z.literal('command').describe('Runs a program for each batch, with its NDJSON lines on standard input.'),
    run: z
      .array(scalar, { error: RUN_HINT })
      .min(1, { error: RUN_HINT })
      .describe("The program and its arguments. It runs in the project's folder, with no shell."),
    env: z.record(z.string(), scalar).optional().describe('Environment variables beyond those that it inherits.'),
    timeout: duration.optional().meta({ description: 'How long it may run.', default: '30s' }),
  }),
  postgres: z.strictObject({
    type: z.literal('postgres').describe("Keeps a table in PostgreSQL equal to each query's result."),
    url: z
      .string({ error: 'Give the address of the database.' })
      .describe('As in postgres://USER:PASSWORD@HOST:5432/DATABASE. Take it from the environment.'),
    schema: z
      .string({ error: 'Give the name of a schema.' })
      .min(1, { error: 'Give the name of a schema.' })
      .optional()
      .meta({ description: 'The schema of the tables, which must exist.', default: 'public' }),
    timeout: duration
      .optional()
      .meta({ description: 'How long to wait for the server. Work on many rows gets longer.', default: '30s' }),
  }),
  csv: z.strictObject({
    type: z.literal('csv').describe('Writes OUT/QUERY.NAME.csv.'),
    delimiter: z
      .string()
      .transform(tabForItsName)
      .pipe(z.string().regex(/^[,;|\t]$/, { error: 'Give ",", ";", "|" or "tab".' }))
      .optional()
      .meta({ description: 'A comma, a semicolon, "|" or "tab".', default: ',' }),
    decimal: z.enum(['.', ',']).optional().meta({ description: 'The decimal mark.', default: '.' }),
    bom: trueOrFalse.optional().describe('Begins the file with a byte-order mark, by which Excel knows UTF-8.'),
    times: times.optional().meta({ description: "With local, times are in the project's zone.", default: 'utc' }),
  }),
  ndjson: z.strictObject({
    type: z.literal('ndjson').describe('Writes OUT/QUERY.NAME.ndjson.'),
    times: times
      .optional()
      .meta({ description: "With local, times are in the project's zone, with their offset.", default: 'utc' }),
  }),
};

const sinkSchema = z.discriminatedUnion(
  'type',
  [SINK_SCHEMAS.webhook, SINK_SCHEMAS.command, SINK_SCHEMAS.postgres, SINK_SCHEMAS.csv, SINK_SCHEMAS.ndjson],
  { error: `Give one of these types: ${Object.keys(SINK_SCHEMAS).join(', ')}.` },
);

export const sparkSchema = z.strictObject({
  master: z.string().optional().describe('The master URL.'),
  conf: z
    .record(z.string(), z.coerce.string())
    .optional()
    .meta({ description: 'Spark settings.', additionalProperties: true }),
  checkpoints: path.optional().describe('A folder or URI that the executors can reach.'),
  parquet: path.optional().describe('Where the executors write Parquet sinks.'),
});

// The defaults here are only shown in editors. They are applied by load-project.ts, which also runs without this file.
export const configSchema = z.strictObject({
  sources: z
    .record(z.string(), withShorthand(sourceSchema, 'path', 'Its path.'))
    .optional()
    .describe('The tables, by name.'),
  queries: path.optional().meta({ description: 'A folder of .sql files, or one file.', default: 'queries' }),
  functions: path.optional().describe('An ES module whose exports SQL can call.'),
  sinks: z.record(z.string(), sinkSchema).optional().describe('Sinks that @sink can name, by their names.'),
  spark: sparkSchema.optional().describe('For --engine spark.'),
  out: path.optional().meta({ description: 'The sink folder.', default: 'out' }),
  state: path.optional().meta({ description: 'The state folder.', default: '.freshet' }),
  timezone: timeZone
    .optional()
    .meta({ description: 'For times with no offset, and for windows of days.', default: 'UTC' }),
  escape_formulas: trueOrFalse
    .optional()
    .meta({ description: "In CSV, put ' before text that a spreadsheet would run.", default: true }),
});

/** The settings once they have been checked and converted. A duration, for example, is a number of milliseconds. */
export type Config = z.output<typeof configSchema>;
export type ParsedSink = z.output<typeof sinkSchema>;
export type ParsedSource = z.output<typeof sourceSchema>;
