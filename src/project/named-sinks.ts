import { validateHeaderName, validateHeaderValue } from 'node:http';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { unescape as unescapeUrl } from 'node:querystring';
import { type FreshetError, type Place, usageError } from '../errors.js';
import type { ConfigFile } from './config-file.js';
import type { ParsedSink } from './config-schema.js';
import { Environment, variablesIn } from './environment.js';
import { parseBody } from './parse-body.js';
import type { CommandSettings, NamedSink, PostgresSettings, WebhookSettings } from './types.js';

/** The built-in sinks, and the names of Freshet's own files in the output folder. */
const RESERVED_NAMES = ['console', 'none', 'ndjson', 'csv', 'parquet', 'late', 'rejects'];
const OWN_HEADERS = /^(webhook-(id|timestamp|signature)|content-length|transfer-encoding)$/;
const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;
const TIMEOUT_MS = { webhook: 15_000, command: 30_000, postgres: 30_000 };
const LONGEST_SCHEMA_BYTES = 63;

/** Where a sink is written in the settings. No message about a sink quotes a value, since any of them may be a secret. */
interface Entry {
  readonly place: Place | undefined;
  environment(): Environment;
  mistake(key: string, what: string, hint: string): FreshetError;
}

/** The entries of `sinks`. A command runs in `folder`. No environment variable is read until a sink is opened. */
export function sinksFromConfig({ config, placeOf }: ConfigFile, folder: string): NamedSink[] {
  const sinks: NamedSink[] = [];
  for (const [written, given] of Object.entries(config.sinks ?? {})) {
    const name = written.toLowerCase();
    const place = placeOf(['sinks', written]);
    if (!/^[a-z][\w-]*$/.test(name) || RESERVED_NAMES.includes(name) || sinks.some((it) => it.name === name)) {
      const hint = `Begin with a letter, and go on with letters, digits, "_" and "-". The name must differ from those of the other sinks, and from ${RESERVED_NAMES.join(', ')}.`;
      throw usageError(`"${written}" cannot name a sink.`, hint, place);
    }
    const entry: Entry = {
      place,
      environment: () => new Environment(`sinks.${written}`, place),
      mistake: (key, what, hint) =>
        usageError(`"sinks.${written}.${key}" ${what}.`, hint, placeOf(['sinks', written, key])),
    };
    sinks.push(namedSink(name, given, entry, folder));
  }
  return sinks;
}

function namedSink(name: string, given: ParsedSink, entry: Entry, folder: string): NamedSink {
  const { place } = entry;
  switch (given.type) {
    case 'webhook':
      return { type: given.type, name, place, settings: () => webhookSettings(given, entry) };
    case 'command':
      return { type: given.type, name, place, settings: () => commandSettings(given, entry, folder) };
    case 'postgres':
      return { type: given.type, name, place, settings: () => postgresSettings(given, entry, folder) };
    default: {
      const { type, ...dialect } = given;
      return { type, name, place, dialect };
    }
  }
}

function webhookSettings(given: Extract<ParsedSink, { type: 'webhook' }>, entry: Entry): WebhookSettings {
  const environment = entry.environment();
  const address = environment.expand(given.url).trim();
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:')
    throw entry.mistake('url', 'is not a web address', 'It must begin with https:// or http://.');

  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(given.headers ?? {}))
    headers[name.toLowerCase()] = checkedHeader(name, environment.expand(`${value}`).trim(), entry);
  const secret = given.secret === undefined ? undefined : environment.expand(given.secret).trim();
  const body = given.body === undefined ? undefined : parseBody(given.body, environment);
  const headerValues = Object.entries(headers).flatMap(([name, value]) => (name === 'content-type' ? [] : value));
  const credentials = [address, url.href, url.pathname, url.search, url.password, secret ?? '', ...headerValues];
  return {
    url,
    headers,
    body,
    key: secret === undefined ? undefined : signingKey(secret, entry),
    times: given.times ?? 'local',
    timeoutMs: given.timeout ?? TIMEOUT_MS.webhook,
    secrets: [...environment.secrets, ...credentials],
  };
}

function checkedHeader(name: string, value: string, entry: Entry): string {
  if (OWN_HEADERS.test(name.toLowerCase()))
    throw entry.mistake('headers', `has ${name}, which Freshet sets itself`, 'Remove that header.');
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return value;
  } catch {
    const hint = 'A name has no spaces or colons. A value is one line of Latin-1 text.';
    throw entry.mistake('headers', 'has a header that HTTP does not allow', hint);
  }
}

/** Standard Webhooks writes a key as `whsec_` and base64. Its libraries also take the base64 alone. */
function signingKey(secret: string, entry: Entry): Buffer {
  const encoded = secret.replace(/^whsec_/, '');
  if (encoded !== '' && BASE64.test(encoded)) return Buffer.from(encoded, 'base64');
  const hint = 'Write whsec_ and then the key in base64. "openssl rand -base64 32" makes such a key.';
  throw entry.mistake('secret', 'is not a Standard Webhooks secret', hint);
}

function commandSettings(
  given: Extract<ParsedSink, { type: 'command' }>,
  entry: Entry,
  folder: string,
): CommandSettings {
  const [program = '', ...args] = given.run.map(String);
  const [variable] = args.flatMap(variablesIn);
  if (variable !== undefined) {
    const hint = `The command inherits the environment, so let it read ${variable} from there.`;
    throw entry.mistake('run', `has \${${variable}} in an argument, where the process list would show it`, hint);
  }
  const environment = entry.environment();
  const variables = Object.entries(given.env ?? {}).map(([name, value]) => [name, environment.expand(`${value}`)]);
  const env: Record<string, string> = Object.fromEntries(variables);
  return {
    program: environment.expand(program),
    args: args.map((arg) => environment.expand(arg)),
    env,
    folder,
    timeoutMs: given.timeout ?? TIMEOUT_MS.command,
    secrets: [...environment.secrets, ...Object.values(env)],
  };
}

function postgresSettings(
  given: Extract<ParsedSink, { type: 'postgres' }>,
  entry: Entry,
  folder: string,
): PostgresSettings {
  const address = entry.environment().expand(given.url).trim();
  // The URL of a Unix socket may have a name and no host, as in postgres://me@/db?host=/run/postgresql.
  const parsable = address.replace('@/', '@socket/');
  const url = /^postgres(ql)?:\/\//.test(address) && URL.canParse(parsable) ? new URL(parsable) : undefined;
  // A password with a bare / or # would be taken in part for the name of the host or of the database.
  if (!url || url.pathname.includes('@') || address.includes('#')) {
    const hint =
      'Write postgres://USER:PASSWORD@HOST:5432/DATABASE. In a password, write / as %2F, ? as %3F and # as %23.';
    throw entry.mistake('url', 'is not the address of a database', hint);
  }
  const schema = entry.environment().expand(given.schema ?? 'public');
  if (Buffer.byteLength(schema) > LONGEST_SCHEMA_BYTES || schema.includes('\0'))
    throw entry.mistake('schema', 'cannot name a schema', `PostgreSQL allows ${LONGEST_SCHEMA_BYTES} bytes at most.`);

  // With this option, pg gives sslmode the meaning that it has for psql. Only pg knows the mode no-verify.
  const hasStandardMode = (url.searchParams.get('sslmode') ?? 'no-verify') !== 'no-verify';
  const passwords = [url.password, unescapeUrl(url.password), url.searchParams.get('password'), process.env.PGPASSWORD];
  // It is stored in the database, whose encoding may have nothing but ASCII.
  const path = resolve(entry.place?.file ?? folder).replace(/[^ -~]+/g, encodeURIComponent);
  return {
    url: hasStandardMode && !url.searchParams.has('uselibpqcompat') ? `${address}&uselibpqcompat=true` : address,
    schema,
    project: `${hostname()}:${path}`,
    timeoutMs: given.timeout ?? TIMEOUT_MS.postgres,
    secrets: passwords.flatMap((password) => password || []),
  };
}
