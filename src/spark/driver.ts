import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runtimeError, shortPath, usageError } from '../errors.js';
import type { SparkSettings } from '../project/types.js';
import { remove, rename } from '../store/disk.js';
import type { Job, Message } from './job.js';

const RUNNER = fileURLToPath(new URL('runner.py', import.meta.url));
const DEFAULT_MASTER = 'local[*]';
/** With a local master, Spark listens on loopback only. */
const LOCAL_SETTINGS = ['spark.driver.host=127.0.0.1', 'spark.driver.bindAddress=127.0.0.1', 'spark.ui.enabled=false'];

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

  constructor(private readonly folder: string) {
    this.log = join(folder, '..', 'spark.log');
  }

  async writeJob(job: Job): Promise<void> {
    writeFileSync(join(this.folder, 'job.draft'), JSON.stringify(job));
    await rename(join(this.folder, 'job.draft'), join(this.folder, 'job.json'));
  }

  start(submit: string, { master = DEFAULT_MASTER, conf }: SparkSettings): void {
    remove(join(this.folder, 'stop'));
    const isLocal = master.startsWith('local');
    const settings = [...(isLocal ? LOCAL_SETTINGS : []), 'spark.ui.showConsoleProgress=false', ...conf].flatMap(
      (setting) => ['--conf', setting],
    );
    const log = openSync(this.log, 'w');
    // Spark runs in its own process group, so that Ctrl-C reaches only Freshet, which then asks Spark to finish.
    const child = spawn(submit, ['--master', master, '--deploy-mode', 'client', ...settings, RUNNER, this.folder], {
      cwd: this.folder,
      detached: true,
      stdio: ['ignore', log, log],
      env: { ...(isLocal && { SPARK_LOCAL_IP: '127.0.0.1' }), ...process.env },
    });
    closeSync(log);
    writeFileSync(join(this.folder, '..', 'driver.pid'), `${child.pid}\n`);
    this.isRunning = true;
    this.exit = once(child, 'exit')
      .catch(() => [127])
      .finally(() => {
        this.isRunning = false;
      });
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
