import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { type Notify, plural, runtimeError, usageError } from '../errors.js';
import type { Project, SparkConf } from '../project/types.js';
import { withoutOutput } from '../project/without-output.js';
import type { Output } from '../sinks/printer.js';
import { checkProject } from './allowed-settings.js';
import { causeIn, Driver, findSparkSubmit } from './driver.js';
import { ExternalResults } from './external-results.js';
import { differingFilesWarning, looserRulesWarning } from './file-selection.js';
import type { Message } from './job.js';
import { type Inputs, planJob } from './plan-job.js';
import { bucketsOf, missingConnectorError, withS3aPaths, withS3Secrets } from './s3a.js';
import { sampleSource } from './sample.js';
import { shapeOf, sourceJob } from './sources.js';

const POLL_MS = 50;
const DEFAULT_TRIGGER_MS = 1000;
/** How the rows of each output mode are applied to the stored result. */
const ARRIVALS = { append: 'add', update: 'upsert', complete: 'replace', batch: 'replace' } as const;

/** The other kinds of message are only about the driver that sent them. */
const KEPT_MESSAGES: readonly Message['kind'][] = ['rows', 'input', 'late', 'probe'];

export interface SparkOptions {
  readonly live: boolean;
  readonly notify: Notify;
  readonly output: Output | undefined;
  readonly signal: AbortSignal;
  /** Called once Spark has caught up with the files that were there at the start. */
  onStarted?(): void;
}

/** Works out the sources of a project, from its state or from their first files. */
export async function inputsOf(project: Project, results: ExternalResults, notify: Notify): Promise<Inputs> {
  const { state } = results;
  const forSpark = state.keepsS3Scheme ? project : withS3aPaths(project);
  const sources = [];
  for (const [index, source] of project.sources.entries()) {
    const shape = await results.sourceShape(source, async () =>
      shapeOf(source, await sampleSource(project, source, notify)),
    );
    const lastRules = state.replaceFileRules(source.name, source);
    const warning = lastRules && looserRulesWarning(lastRules, source);
    if (warning) notify(warning);
    sources.push({ job: sourceJob(forSpark, forSpark.sources[index] ?? source, shape), columns: shape.columns });
  }
  const pivotValues = (key: string): readonly string[] => state.pivotValues(key);
  return { project: forSpark, program: results.program, sources, pivotValues, translations: new Map() };
}

export async function explainOnSpark(
  project: Project,
  query: string | undefined,
  output: Output,
  notify: Notify,
): Promise<void> {
  checkProject(project, notify);
  const results = await ExternalResults.open(withoutOutput(project), notify, undefined);
  try {
    const names = results.program.definitions.filter(({ hidden }) => !hidden).map(({ name }) => name);
    if (query !== undefined && !names.includes(query))
      throw usageError(`There is no query "${query}".`, `The queries are: ${names.join(', ')}.`);
    const { queries } = await planJob(await inputsOf(project, results, notify));
    for (const name of query === undefined ? names : [query]) {
      const planned = queries.find(({ external }) => external.name === name);
      await output.write(
        `-- ${name}: ${planned ? `${planned.way}\n${planned.sql};` : 'a batch job at each trigger. Its SQL depends on the values of a PIVOT.'}\n\n`,
      );
    }
  } finally {
    await results.close({ live: false });
  }
}

/** Runs a project on Spark, and brings the results back into its sinks. */
export async function runOnSpark(project: Project, options: SparkOptions): Promise<void> {
  checkProject(project, options.notify);
  const conf = withS3Secrets(project, project.spark.conf());
  const submit = findSparkSubmit();
  const results = await ExternalResults.open(project, options.notify, options.output);
  try {
    await new SparkRun(await inputsOf(project, results, options.notify), results, conf, options).run(submit);
  } finally {
    await results.close(options);
  }
}

class SparkRun {
  private readonly driver: Driver;
  private readonly folder: string;
  private readonly failed = new Set<string>();
  /** The reason that the driver has given for stopping, if any. */
  private cause: string | undefined;
  private hasStarted = false;
  private hasNewInput = false;

  constructor(
    private readonly inputs: Inputs,
    private readonly results: ExternalResults,
    conf: SparkConf,
    private readonly options: SparkOptions,
  ) {
    this.folder = join(results.folder, 'spark');
    mkdirSync(join(this.folder, 'exchange'), { recursive: true });
    this.driver = new Driver(join(this.folder, 'exchange'), conf);
  }

  async run(submit: string): Promise<void> {
    const { driver, options } = this;
    const { project } = this.inputs;
    await this.writeJob();
    // Spark will not send again what an earlier driver has sent, so those messages are applied first.
    for (const { message, linesFile } of driver.messages())
      if (KEPT_MESSAGES.includes(message.kind)) await this.handle(message, linesFile);
    this.warnOfDifferences();
    driver.start(submit, project.spark.master);
    try {
      let hasExited = false;
      while (!hasExited) {
        // This is checked before the messages are read, so that the driver's last messages are not missed.
        hasExited = !driver.isRunning;
        if (options.signal.aborted) void driver.stop();
        for (const { message, linesFile } of driver.messages()) await this.handle(message, linesFile);
        await setTimeout(POLL_MS);
      }
    } finally {
      await driver.stop();
    }
    await driver.checkExit(this.cause);
    if (this.failed.size > 0 && !options.live)
      throw runtimeError(`${[...this.failed].join(', ')} failed on Spark.`, 'The other queries are up to date.');
  }

  private async writeJob(): Promise<void> {
    const { inputs, options } = this;
    const { project } = inputs;
    const { queries, probes } = await planJob(inputs);
    const ids = await this.results.declare(queries.map(({ external }) => external));
    await this.driver.writeJob({
      parent: process.pid,
      isLive: options.live,
      triggerSeconds: (project.triggerMs ?? DEFAULT_TRIGGER_MS) / 1000,
      maxFiles: project.maxFilesPerBatch,
      checkpoints: project.spark.checkpoints
        ? `${project.spark.checkpoints}/${this.results.state.identity}`
        : `file://${join(this.folder, 'checkpoints')}`,
      buckets: bucketsOf(project),
      sources: inputs.sources.map(({ job }) => job),
      probes,
      queries: queries.flatMap(({ job }, index) => (job ? [{ ...job, id: ids[index] ?? 0 }] : [])),
    });
  }

  private async handle(message: Message, linesFile: string): Promise<void> {
    const { results, options } = this;
    switch (message.kind) {
      case 'rows':
        this.failed.delete(message.name);
        return results.applyRows(message, ARRIVALS[message.mode], linesFile);
      case 'input':
        if (!(await results.applyInput(message, linesFile))) return;
        this.hasNewInput = true;
        return options.notify({
          level: 'note',
          message: `Spark has read ${plural(message.rows, 'row')} of ${message.name}.`,
        });
      case 'late':
        return results.applyLateness(message);
      case 'filesDiffer':
        return options.notify(differingFilesWarning(message));
      case 'noConnector':
        throw missingConnectorError(message);
      case 'probe':
        results.state.setPivotValues(message.key, message.values);
        return this.writeJob();
      case 'failed': {
        const said = this.driver.redactor.redact(message.message);
        const cause = causeIn(said) ?? said.split('\n', 1)[0] ?? '';
        if (this.inputs.sources.some(({ job }) => job.name === message.name))
          this.cause = `it cannot read ${message.name}. ${cause}`;
        else await results.fail(message.name, cause).then(() => this.failed.add(message.name));
        return;
      }
      case 'idle':
        if (this.hasNewInput || !this.hasStarted)
          options.notify({ level: 'note', message: `Spark is up to date, after ${message.seconds.toFixed(1)} s.` });
        if (!this.hasStarted) options.onStarted?.();
        this.hasStarted = true;
        this.hasNewInput = false;
    }
  }

  private warnOfDifferences(): void {
    const { notify } = this.options;
    notify({
      level: 'warning',
      message:
        'On Spark each file in a folder is read once, as it is when first seen. Growth and rewrites are not noticed, dialects are not guessed, and the columns stay as they are now, down to the case of JSON keys.',
      hint: 'Move finished files in, in one plain format. docs/scaling.md has the rest.',
    });
    const timed = this.inputs.program.definitions
      .filter(({ settings }) => settings.watermarkMs !== undefined)
      .map(({ name }) => name);
    const message = `On Spark the late rows of ${timed.join(', ')} are counted but not written to a late file, and a time in the future moves the watermark.`;
    if (timed.length > 0) notify({ level: 'warning', message });
  }
}
