import { existsSync, statSync } from 'node:fs';

const GENERAL_HINT = '--help lists the commands and their options.';

/** An error of the parser of arguments, and its cure. `$1` stands for the first group of the pattern. */
const HINTS: readonly (readonly [error: RegExp, hint: string])[] = [
  [
    /unknown command '(start|serve|up|tail|follow|stream)'/,
    '"freshet watch DIR" follows a folder until it is stopped.',
  ],
  [/unknown command '(query|select)\b/i, 'To ask one question, write: freshet sql "SELECT …"'],
  [/unknown command '(list|ls|tables|queries)'/, '"freshet status" lists the sources and the queries.'],
  [/unknown command 'stop'/, 'Press Ctrl-C where the watcher runs, or send it SIGTERM. It loses nothing.'],
  [/unknown command '(clean|clear)'/, '"freshet reset" empties the state.'],
  [/unknown option '--(ui|port|web|dashboard)\b/, 'The live page belongs to a watcher: freshet watch DIR --ui 4141'],
  [/unknown option '--(dir|folder|input|path)\b/, 'The folder needs no flag: freshet run DIR'],
  [/unknown option '--(sql|query)\b/, 'Give the SQL itself with -e, and a file or a folder of queries with -q.'],
  [/unknown option '--(timezone|tz)\b/, 'Put a line such as "timezone: Europe/Paris" into freshet.yaml.'],
  [
    /unknown option '--(watermark|mode|sink)\b/,
    'That is a setting of a query. Put a line "-- @$1 …" above its SELECT.',
  ],
  [/argument 'jsonl?' is invalid.*ndjson/, 'For one JSON object on each line, write --format ndjson.'],
  [/missing required argument 'QUERY'/, 'Name a query, as in "freshet show per_sensor". "freshet status" lists them.'],
  [/too many arguments for 'sql'/, 'Put the whole query in double quotes: freshet sql "SELECT * FROM events"'],
];

/** The text for a mistake in the arguments `args`, which the parser has described in `error`. */
export function withUsageHint(error: string, args: readonly string[]): string {
  const hint = hintFor(error, args);
  // The parser suggests what looks alike, such as --out for --port, and a hint that knows better takes its place.
  const text = hint === undefined ? error : error.replace(/\(Did you mean .*\n/, '');
  return `${text}  hint: ${hint ?? GENERAL_HINT}\n`;
}

function hintFor(error: string, args: readonly string[]): string | undefined {
  for (const [pattern, hint] of HINTS) {
    const [found] = pattern.exec(error) ?? [];
    if (found !== undefined) return found.replace(pattern, hint);
  }
  const [, command] = /unknown command '(.+)'/.exec(error) ?? [];
  if (command !== undefined && existsSync(command) && statSync(command).isDirectory())
    return `To read that folder once, write "freshet run ${command}". To follow it, write "freshet watch ${command}".`;
  if (!/too many arguments for '(run|watch)'/.test(error)) return undefined;
  if (args.some((arg) => /^(select|from|with)\b/i.test(arg)))
    return 'Give a query after -e, in double quotes: -e "SELECT * FROM events"';
  if (args.some((arg) => arg.endsWith('.sql'))) return 'Give a query file, or a folder of them, after -q.';
  return 'Name one folder, and give others as --source NAME=PATH. Put a pattern in quotes, as in "logs/*.csv".';
}
