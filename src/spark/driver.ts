import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, closeSync, existsSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { runtimeError, shortPath, usageError } from '../errors.js';
import type { SparkConf } from '../project/types.js';
import { Redactor } from '../sinks/remote/redactor.js';
import { remove, rename } from '../store/disk.js';
import type { Job, Message } from './job.js';
import { PropertiesFile } from './properties-file.js';

const RUNNER = fileURLToPath(new URL('runner.py', import.meta.url));
const DEFAULT_MASTER = 'local[*]';
/** With a local master, Spark listens on loopback only. */
const LOCAL_SETTINGS = ['spark.driver.host=127.0.0.1', 'spark.driver.bindAddress=127.0.0.1', 'spark.ui.enabled=false'];
const DEFAULT_SETTINGS = [
  'spark.ui.showConsoleProgress=false',
  // Each round runs the same code again. The usual 100 entries hold that of about eight queries.
  'spark.sql.codegen.cache.maxEntries=1000',
  // PySpark would record the line of runner.py for each call, which tells the user nothing.
  'spark.python.sql.dataFrameDebugging.enabled=false',
];
/** Spark's own pattern for the settings that its page and its event log do not show. */
const HIDDEN_KEYS = '(?i)secret|password|token|access[.]?key';
const WAIT_FOR_LOG_MS = 1000;

export function findSparkSubmit(): string {
  const { SPARK_HOME, PATH = '' } = process.env;
  const folders = [...(SPARK_HOME ? [join(SPARK_HOME, 'bin')] : []), ...PATH.split(delimiter)];
  const found = folders.map((folder) => join(folder, 'spark-submit')).find((path) => existsSync(path));
  if (found) return found;
  throw usageError(
    'spark-submit is not on the PATH, nor under SPARK_HOME.',
    'Install Java 17, and Spark 4 with "pip install pyspark" or from spark.apache.org.',
  );
}

/** The cause in one of Spark's errors, without its stack. */
export function causeIn(text: string): string | undefined {
  const classed = [...text.matchAll(/\[[A-Z_]{6,}(?:\.[A-Z_]+)?\] [^\n]*/g)]
    .map(([line]) => line)
    .filter((line) => !/^\[(STREAM_FAILED|FOREACH_BATCH|TASK_WRITE)/.test(line));
  const thrown = [...text.matchAll(/(?:Caused by: |^|thread "main" )[\w.]*(?:Exception|Error): ([^\n]+)/gm)]
    .map(([, line = '']) => line)
    .filter((line) => !/^An (error|exception)|^\[/.test(line));
  const cause = classed.find((line) => !line.startsWith('[FAILED_READ')) ?? thrown.at(-1) ?? classed[0];
  return cause?.replace(/ (SQLSTATE:|Use `try_|Correct the value|If necessary set).*/, '').slice(0, 400);
}

/** A spark-submit process, and the folder through which it gets its job and sends its messages. */
export class Driver {
  isRunning = false;
  private exit: Promise<unknown[]> = Promise.resolve([0]);
  private readonly log: string;
  /** Takes the secrets of `spark.conf` out of what Spark says. */
  readonly redactor: Redactor;

  constructor(
    private readonly folder: string,
    private readonly conf: SparkConf,
  ) {
    this.redactor = new Redactor(conf.secrets);
    this.log = join(folder, '..', 'spark.log');
  }

  async writeJob(job: Job): Promise<void> {
    writeFileSync(join(this.folder, 'job.draft'), JSON.stringify(job));
    await rename(join(this.folder, 'job.draft'), join(this.folder, 'job.json'));
  }

  start(submit: string, master = DEFAULT_MASTER): void {
    remove(join(this.folder, 'stop'));
    const { settings, secrets, secretKeys } = this.conf;
    const isLocal = master.startsWith('local');
    const ownSettings = [...(isLocal ? LOCAL_SETTINGS : []), ...DEFAULT_SETTINGS];
    if (secretKeys.length > 0)
      ownSettings.push(`spark.redaction.regex=${[HIDDEN_KEYS, ...secretKeys.map((key) => `\\Q${key}\\E`)].join('|')}`);
    // The command line overrides the file, so our own settings go into the file too if the user has any.
    const properties = settings.length > 0 ? new PropertiesFile([...ownSettings, ...settings]) : undefined;
    const flags = properties
      ? ['--properties-file', properties.path, '--load-spark-defaults']
      : ownSettings.flatMap((setting) => ['--conf', setting]);
    const log = openSync(this.log, 'w');
    const output = secrets.length > 0 ? 'pipe' : log;
    // Spark runs in its own process group, so that Ctrl-C reaches only Freshet, which then asks Spark to finish.
    const child = spawn(submit, ['--master', master, '--deploy-mode', 'client', ...flags, RUNNER, this.folder], {
      cwd: this.folder,
      detached: true,
      stdio: ['ignore', output, output, properties?.fd ?? 'ignore'],
      env: { ...(isLocal && { SPARK_LOCAL_IP: '127.0.0.1' }), ...process.env },
    });
    closeSync(log);
    writeFileSync(join(this.folder, '..', 'driver.pid'), `${child.pid}\n`);
    this.isRunning = true;
    const logged = this.copyToLog(child);
    this.exit = once(child, 'exit')
      .catch(() => [127])
      .finally(async () => {
        properties?.close();
        // A worker that outlives the driver keeps the pipes open.
        await Promise.race([logged, setTimeout(WAIT_FOR_LOG_MS, undefined, { ref: false })]);
        for (const pipe of [child.stdout, child.stderr]) pipe?.destroy();
        this.isRunning = false;
      });
  }

  /** If Spark's output comes through pipes, writes it to the log without the secrets. */
  private async copyToLog({ stdout, stderr }: ChildProcess): Promise<void> {
    const write = (line: string): void => {
      try {
        appendFileSync(this.log, `${this.redactor.redact(line)}\n`);
      } catch {
        // A full disk is reported by the next commit.
      }
    };
    const pipes = [stdout, stderr].filter((pipe) => pipe !== null);
    await Promise.allSettled(pipes.map((input) => once(createInterface({ input }).on('line', write), 'close')));
  }

  /** Asks Spark to stop after its current batch, and waits until it has. */
  async stop(): Promise<void> {
    writeFileSync(join(this.folder, 'stop'), '');
    await this.exit;
  }

  /** Throws if Spark exited with a failure. `cause` is the reason that the runner reported, if any. */
  async checkExit(cause: string | undefined): Promise<void> {
    const [code, signal] = await this.exit;
    if (code === 0) return;
    const why =
      cause ??
      (signal ? `it was ended by ${signal}` : causeIn(readFileSync(this.log, 'utf8'))) ??
      `it exited with ${code}`;
    throw runtimeError(
      `Spark has stopped: ${why}`,
      `Its log is ${shortPath(this.log)}. Nothing is lost: start again to go on.`,
    );
  }

  /** Yields the waiting messages in order. Each is deleted only when the caller asks for the next, so a crash loses none. */
  *messages(): Generator<{ message: Message; linesFile: string }> {
    for (const name of readdirSync(this.folder)
      .filter((it) => it.endsWith('.message'))
      .sort()) {
      const path = join(this.folder, name);
      const linesFile = path.replace(/message$/, 'lines');
      yield { message: JSON.parse(readFileSync(path, 'utf8')) as Message, linesFile };
      for (const done of [path, linesFile]) remove(done);
    }
  }
}
