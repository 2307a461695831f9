import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import type { Question } from '../inspect/question.js';
import { examples, type Options, withEngineOptions, withProjectOptions } from './options.js';
import type { SimulateOptions } from './simulate.js';
import { withUsageHint } from './usage-hints.js';

// The commands load their code only when they run, so that --help is quick.

async function stream(options: Options, { live }: { readonly live: boolean }): Promise<void> {
  const stopping = stopOnSignal();
  const remembered = () => import('./remembered-sources.js');
  if (process.stderr.isTTY) await (await remembered()).pauseBeforeMixing(options, stopping.signal);
  try {
    await (await import('./stream.js')).stream(options, live, stopping);
  } catch (error) {
    throw await (await remembered()).explainForgottenSource(error, options, process.argv.slice(2));
  }
}

function stopOnSignal(): AbortController {
  const stopping = new AbortController();
  const stop = stopOnce(stopping);
  // SIGBREAK is Ctrl-Break on Windows.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGBREAK']) process.on(signal, stop);
  return stopping;
}

/** The first signal lets the batch finish. A later one ends the process at once, which loses nothing either. */
function stopOnce(stopping: AbortController): () => void {
  let firstAt: number | undefined;
  return () => {
    firstAt ??= performance.now();
    // Under npm one Ctrl-C arrives twice, from the terminal and from npm, so a repeat within a second is ignored.
    if (performance.now() - firstAt > 1000) process.kill(process.pid, 'SIGKILL');
    stopping.abort();
  };
}

async function inspect(question: Question, options: Options): Promise<void> {
  await (await import('./inspect.js')).inspect(question, options);
}

export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
    version: string;
  };
  const program = new Command('freshet')
    .description('Keeps SQL queries up to date over a folder of JSON and CSV files.')
    .version(version)
    .option('--debug', 'show the stack trace of an error')
    .exitOverride()
    .configureOutput({ outputError: (error, write) => write(withUsageHint(error, process.argv.slice(2))) })
    .addHelpText(
      'after',
      examples(
        'freshet watch drop -e "SELECT sensor_id, avg(temperature) FROM events GROUP BY ALL"',
        'freshet watch --help',
      ),
    );
  const inspectCommand = (usage: string, description: string): Command =>
    withProjectOptions(program.command(usage).description(description), { hideInHelp: true });

  withEngineOptions(program.command('watch').description('read what is there, then follow the folder until stopped'))
    .option(
      '--ui <[HOST:]PORT>',
      'serve the live page, /results, /metrics and /healthz; to other machines only with FRESHET_UI_TOKEN',
    )
    .addHelpText(
      'after',
      examples(
        'freshet watch drop --ui 4141',
        'freshet watch drop --source rooms=rooms.csv -q queries/sensors',
        'freshet watch -c freshet.yaml --quiet',
      ),
    )
    .action((dir: string | undefined, options: Options) => stream({ ...options, dir }, { live: true }));
  withEngineOptions(program.command('run').description('read what is new, then exit'))
    .option('--flush', 'close the open windows before exit, except those of times in the future')
    .addHelpText(
      'after',
      examples('freshet run drop', 'freshet run logs -e "SELECT count(*) FROM events" --format csv'),
    )
    .action((dir: string | undefined, options: Options) => stream({ ...options, dir }, { live: false }));
  inspectCommand('show <QUERY>', 'print the whole current result of a query')
    .addHelpText('after', examples('freshet show per_sensor', 'freshet show per_sensor --format csv > per_sensor.csv'))
    .action((query: string, options: Options) => inspect({ command: 'show', query }, options));
  inspectCommand('sql <SELECT>', 'run one read-only query over the history and the results')
    .addHelpText('after', examples('freshet sql "SELECT _file, count(*) FROM events GROUP BY ALL"'))
    .action((sql: string, options: Options) => inspect({ command: 'sql', sql }, options));
  withProjectOptions(
    program.command('explain [QUERY] [DIR]').description('say how each step of a query is kept up to date'),
  )
    .addHelpText(
      'after',
      examples('freshet explain per_sensor', 'freshet explain drop -e "SELECT median(temperature) FROM events"'),
    )
    .action(async (query: string | undefined, dir: string | undefined, options: Options) =>
      (await import('./inspect.js')).explain(query, dir, options),
    );
  inspectCommand('verify', 'recompute every query from history, and compare')
    .addHelpText('after', examples('freshet verify --state .freshet'))
    .action((options: Options) => inspect({ command: 'verify' }, options));
  inspectCommand('status', 'files, rows, rejects, state size and failed queries')
    .option('--json', 'as JSON, with the counts of each file')
    .addHelpText('after', examples('freshet status', 'freshet status --json'))
    .action((options: Options) =>
      inspect({ command: 'status', json: options.json ?? options.format === 'ndjson' }, options),
    );
  inspectCommand('reset [QUERY]', 'build a query again and start its sinks afresh; with no name, empty the state')
    .option('--yes', 'go ahead even if something would be gone for good')
    .addHelpText('after', examples('freshet reset per_sensor', 'freshet reset --yes'))
    .action(async (query: string | undefined, options: Options) => (await import('./reset.js')).reset(query, options));
  inspectCommand('backup <DIR>', 'write a consistent copy of the state, also while a watcher runs')
    .addHelpText(
      'after',
      examples('freshet backup /mnt/backups/freshet', 'freshet verify --state /mnt/backups/freshet'),
    )
    .action(async (dir: string, options: Options) => (await import('./backup.js')).backUpState(dir, options));
  addStarters(program);
  return program;
}

function addStarters(program: Command): void {
  program
    .command('init')
    .description('start a project here, with the columns of your data and queries that fit them')
    .argument('[DIR]', 'the folder of data (default: the first source of freshet.yaml, or drop)')
    .addHelpText('after', examples('freshet init ~/logger-exports', 'freshet init'))
    .action(async (dir: string | undefined) => (await import('./init/init.js')).init(dir));
  program
    .command('simulate <DIR>')
    .description('drop made-up sensor files into a folder')
    .option('--rate <N>', 'files a second (default: 1)')
    .option('--seed <N>', 'makes the files the same each time')
    .option('--files <N>', 'stop after so many')
    .option('--rows <N>', 'readings in each file (default: 20)')
    .option('--sensors <N>', '(default: 5)')
    .option('--step <DURATION>', 'the time that a file covers (default: as it passes)')
    .option('--start <TIME>', 'of the first reading (default: now, or a fixed time with --seed)')
    .option('--late <SHARE>', 'of readings that come 10 to 30 minutes late, such as 5%')
    .option('--broken <SHARE>', 'of records that cannot be read')
    .addOption(new Option('--format <FORMAT>').choices(['ndjson', 'csv', 'mixed']).default('ndjson'))
    .addHelpText(
      'after',
      examples('freshet simulate drop', 'freshet simulate drop --rate 10 --step 30s --late 2% --broken 1% --seed 7'),
    )
    .action(async (dir: string, options: SimulateOptions) => {
      const { signal } = stopOnSignal();
      await (await import('./simulate.js')).simulate(dir, options, signal);
    });
}
