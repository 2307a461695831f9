import { type Command, Option } from 'commander';
import { usageError } from '../errors.js';
import type { FlagSpellings } from '../project/fit-hint.js';
import type { Flags } from '../project/load-project.js';
import type { OutputFormat } from '../project/types.js';

export interface Options extends Flags {
  readonly format: OutputFormat;
  readonly quiet?: boolean;
  readonly json?: boolean;
  readonly ui?: string;
  readonly engine?: 'embedded' | 'spark';
  readonly logFormat?: 'text' | 'json';
}

/** The options of `watch` and `run`. `watch` has no fixed default format, because that depends on the terminal. */
export interface StreamOptions extends Omit<Options, 'format'> {
  readonly format?: OutputFormat | 'live';
  /** Lines that tell a newcomer what to try. `npm start` gives them. */
  readonly advice?: string;
}

const FORMATS = ['table', 'ndjson', 'csv'];

function formatOption(command: Command): Option {
  const flags = '--format <FORMAT>';
  if (command.name() === 'watch') {
    const description = 'format of standard output; the default is live on a terminal, and otherwise table';
    return new Option(flags, description).choices(['live', ...FORMATS]);
  }
  const option = new Option(flags, 'format of standard output').choices(FORMATS).default('table');
  const checkChoice = option.parseArg;
  return option.argParser((format: string) => {
    if (format !== 'live') return checkChoice?.call(option, format, undefined);
    throw usageError(
      `--format live is only for "freshet watch", because "freshet ${command.name()}" prints its output and exits.`,
      'Leave it out, or use --format table.',
    );
  });
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

/** Every command takes these, so that one set of flags can be passed to all of them. */
export function withProjectOptions(command: Command, { hideInHelp = false } = {}): Command {
  const project = [
    new Option(
      '--source <NAME=PATH>',
      'one more table, from a folder, a file, a glob or - for NDJSON on standard input; repeatable',
    ).argParser(collect),
    new Option('-q, --queries <PATH>', 'a folder of .sql files, or one file (default: ./queries)'),
    new Option('-e, --execute <SQL>', 'one query, named "result"; keeps nothing without --state and --out'),
    new Option('-o, --out <DIR>', 'sink folder (default: ./out)'),
    new Option('--engine <ENGINE>', 'spark runs the same project on Apache Spark').choices(['embedded', 'spark']),
    new Option('--master <URL>', 'Spark’s master (default: local[*])'),
    new Option('--conf <KEY=VALUE>', 'a setting for Spark; repeatable').argParser(collect),
    new Option('--quiet', 'no results or notes; warnings still go to standard error'),
  ];
  for (const option of project) command.addOption(option.hideHelp(hideInHelp));
  return command
    .option('-c, --config <FILE>', 'project file (default: ./freshet.yaml if present)')
    .option('--state <DIR>', 'state folder (default: ./.freshet)')
    .addOption(formatOption(command))
    .option('--debug', 'show the stack trace of an error');
}

export function withEngineOptions(command: Command): Command {
  return withProjectOptions(command)
    .argument('[DIR]', 'everything under it, at any depth, is the table "events"')
    .option('--trigger <DURATION>', 'at most one batch per interval, such as 10s')
    .option('--max-files-per-batch <N>', 'caps a batch')
    .option('--memory-limit <SIZE>', 'past it, work spills to the state folder; such as 500MB')
    .addOption(
      new Option('--log-format <FORMAT>', 'json writes a record for each batch to standard error').choices([
        'text',
        'json',
      ]),
    )
    .addOption(new Option('--advice <TEXT>').hideHelp())
    .option('--strict', 'exit 1 at the first rejected record, before its batch is committed');
}

/** The flags that have an effect on a command. Those that its help hides are only accepted. */
export function flagsOf(command: Command): FlagSpellings {
  const options = [...command.options, ...(command.parent?.options ?? [])].filter(({ hidden }) => !hidden);
  const flags = ['--help', ...options.flatMap(({ short, long }) => [short ?? [], long ?? []].flat())];
  return new Map(flags.map((flag) => [flag, flag]));
}

export function examples(...lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
