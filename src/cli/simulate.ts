import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { messageOf, plural, runtimeError, usageError } from '../errors.js';
import { isUri } from '../project/sources.js';
import { DURATION_HINT, parseDuration } from '../project/units.js';
import { rename } from '../store/disk.js';
import { timerDelay } from '../timers.js';
import { SensorModel } from './sensor-model.js';
import { Log } from './terminal.js';

const SEEDED_START = '2026-01-15T08:00:00Z';

export type SimulateOptions = Partial<
  Record<'rate' | 'seed' | 'files' | 'rows' | 'sensors' | 'step' | 'start' | 'late' | 'broken', string>
> & {
  readonly format: 'ndjson' | 'csv' | 'mixed';
};

function numberFlag(
  options: SimulateOptions,
  name: keyof SimulateOptions,
  fallback: number,
  what: 'count' | 'share' | 'rate',
): number {
  const text = options[name];
  const value = text?.endsWith('%') ? Number(text.slice(0, -1)) / 100 : Number(text?.replace(/\/s$/, '') ?? fallback);
  const [isValid, hint] = {
    count: [Number.isInteger(value) && value >= (name === 'seed' ? 0 : 1), 'Give a whole number.'],
    share: [value >= 0 && value <= 1, 'Give a share, such as 0.05 or 5%.'],
    rate: [value > 0, 'Give the files a second, such as 2 or 0.5.'],
  }[what] as [boolean, string];
  if (text !== undefined && !isValid) throw usageError(`--${name} ${text} is not valid.`, hint);
  return value;
}

export async function simulate(folder: string, options: SimulateOptions, signal: AbortSignal): Promise<void> {
  if (isUri(folder))
    throw usageError(`simulate cannot write to ${folder}.`, 'Give it a folder, and upload that with "aws s3 sync".');
  const periodMs = 1000 / numberFlag(options, 'rate', 1, 'rate');
  const stepMs = options.step === undefined ? periodMs : parseDuration(options.step);
  const start = Date.parse(options.start ?? (options.seed === undefined ? new Date().toISOString() : SEEDED_START));
  if (stepMs === undefined) throw usageError(`--step ${options.step} is not valid.`, DURATION_HINT);
  if (Number.isNaN(start))
    throw usageError(`--start ${options.start} is not valid.`, `Give a time such as ${SEEDED_START}.`);
  const files = numberFlag(options, 'files', Infinity, 'count');
  const rows = numberFlag(options, 'rows', 20, 'count');
  const model = new SensorModel({
    seed: numberFlag(options, 'seed', Date.now(), 'count'),
    sensors: numberFlag(options, 'sensors', 5, 'count'),
    late: numberFlag(options, 'late', 0, 'share'),
    broken: numberFlag(options, 'broken', 0, 'share'),
  });
  const log = new Log();
  log.notify({
    level: 'note',
    message: `Dropping ${plural(rows, 'reading')} into ${folder} every ${Math.round(periodMs)} ms. Ctrl-C stops.`,
  });

  const began = performance.now();
  let number = 1;
  for (let file = 0; file < files && !signal.aborted; file++) {
    const alternating = file % 2 ? 'csv' : 'ndjson';
    const format = options.format === 'mixed' ? alternating : options.format;
    const pathOf = (extension: string): string => join(folder, `readings-${`${number}`.padStart(6, '0')}.${extension}`);
    while (existsSync(pathOf('json')) || existsSync(pathOf('csv'))) number++;
    const text = model.file(format, start + file * stepMs, stepMs, rows);
    await drop(folder, pathOf(format === 'csv' ? 'csv' : 'json'), text);
    if (file + 1 < files)
      await setTimeout(timerDelay(Math.max(0, began + (file + 1) * periodMs - performance.now())), undefined, {
        signal,
      }).catch(() => undefined);
  }
}

async function drop(folder: string, path: string, text: string): Promise<void> {
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(`${path}.tmp`, text);
    await rename(`${path}.tmp`, path);
  } catch (error) {
    throw runtimeError(`Cannot write to ${folder}: ${messageOf(error)}`, 'Choose a folder that you can write to.');
  }
}
