// The settings and flags that Spark cannot honour. test/project/settings-on-spark.test.ts has a decision for each one.

import { type Notify, usageError } from '../errors.js';
import { DEFAULTS } from '../project/sources.js';
import type { Project, QuerySettings, SourceConfig } from '../project/types.js';

export const CLEAN_FIRST_HINT = 'Clean the files with the embedded engine first, into a parquet or ndjson sink.';
const LEAVE_OUT_HINT = 'Leave it out, or use the embedded engine.';

/** Refuses, by its name, the first setting that would not have its effect on Spark. */
export function checkProject(project: Project, notify: Notify): void {
  const { timezone, functions, flush, strict, memoryLimitBytes, sources, queries } = project;
  const what = firstThatIsSet({
    'a "timezone" other than UTC': timezone !== 'UTC',
    'JavaScript functions': functions,
    '--flush': flush,
    '--strict': strict,
    '--memory-limit': memoryLimitBytes,
  });
  if (what) throw usageError(`Cannot run on Spark: ${what}.`, LEAVE_OUT_HINT);
  for (const source of sources) checkSource(source);
  for (const { settings } of queries) checkQuerySettings(settings);
  // Release 1 runs such a project, so this setting gets a warning and is not refused.
  for (const { name } of sources.filter(({ onRewrite }) => onRewrite === 'append')) {
    const message = `"on_rewrite: append" has no effect on Spark, which reads each file of ${name} only once.`;
    notify({
      level: 'warning',
      message,
      hint: 'Give each new version of a file a new name, or use the embedded engine.',
    });
  }
}

function firstThatIsSet(settings: Readonly<Record<string, unknown>>): string | undefined {
  return Object.keys(settings).find((name) => settings[name]);
}

function checkSource({ name, read, stream, archive, onDelete, settleMs, retainMs, key }: SourceConfig): void {
  const ofReading = firstThatIsSet({
    decimal: read.decimal === ',',
    encoding: read.encoding && read.encoding !== 'utf-8',
    skip: read.skip,
    header: read.header === false,
    nulls: read.nulls,
    records: read.records,
    format: read.columns.some(({ format }) => format),
    'delimiter: whitespace': read.delimiter === 'whitespace',
    'format: xlsx': read.format === 'xlsx',
    sheet: read.sheet,
    timezone: read.timezone && read.timezone !== 'UTC',
    key: key.length > 0,
    'path: -': stream,
  });
  if (ofReading) throw usageError(`Cannot run on Spark: "${ofReading}" for the source ${name}.`, CLEAN_FIRST_HINT);
  // Spark reads a file once, when it first sees it, and keeps its rows for good.
  const ofLifecycle = firstThatIsSet({
    archive,
    on_delete: onDelete === 'retract',
    settle: settleMs !== DEFAULTS.settleMs,
    retain: retainMs !== undefined,
  });
  if (ofLifecycle) throw usageError(`Cannot run on Spark: "${ofLifecycle}" for the source ${name}.`, LEAVE_OUT_HINT);
}

/** Spark runs a query only when input comes, and has one watermark for each. A query that reads the clock is refused later. */
function checkQuerySettings({ mode, forMs, refreshMs, watermarkKeys, places }: QuerySettings): void {
  const refused = [
    { isSet: mode === 'alert', setting: '@mode', what: forMs === undefined ? '@mode alert' : '@mode alert and @for' },
    { isSet: refreshMs !== undefined, setting: '@refresh', what: '@refresh' },
    { isSet: watermarkKeys !== undefined, setting: '@watermark', what: '@watermark … by' },
  ].find(({ isSet }) => isSet);
  if (refused) throw usageError(`Cannot run on Spark: ${refused.what}.`, LEAVE_OUT_HINT, places?.[refused.setting]);
}
