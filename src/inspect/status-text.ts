import { keyInWords } from '../catalog/event-time.js';
import { formatBytes, plural, shortPath } from '../errors.js';
import { escapeControls } from '../sinks/escapes.js';
import { clockIn } from '../sinks/readable.js';
import { drawTable, isTerminal, type Screen } from '../sinks/table.js';
import { describeKey } from './alert-status.js';
import type { FileStatus, QueryStatus, SourceStatus, Status } from './status.js';

const FILES_NAMED = 20;
const KEYS_NAMED = 20;

const UTC_TIME = /\b(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(\.\d+)?Z/g;

/** On a terminal, the watermarks and the times of alerts are in `timezone`. Elsewhere they are in UTC. */
export function statusText(status: Status, screen: Screen, timezone: string): string {
  const { color } = screen;
  const hasTimes = status.queries.some(({ watermark, alert }) => watermark || alert?.firing);
  const clock = hasTimes && isTerminal(screen) ? clockIn(timezone) : undefined;
  const inZone = (text: string): string =>
    text.replace(UTC_TIME, (whole, seconds: string, fraction = '') => {
      const ms = Date.parse(`${seconds}Z`);
      return clock && !Number.isNaN(ms) ? clock(ms) + fraction : whole;
    });
  const { state, engine, state_bytes, batch, sources, queries, faults } = status;
  const table = (names: string[], rows: (string | number)[][]): string => {
    const numeric = names.map((_, column) => typeof rows[0]?.[column] === 'number');
    return drawTable(
      { names, numeric, rows: rows.map((row) => row.map((cell) => cell.toLocaleString('en-US'))), hiddenRows: 0 },
      { color },
    );
  };
  const fileProblems = sources.flatMap(({ name, by_file }) =>
    by_file.filter((file) => file.rejected > 0 || file.message).map((file) => fileLine(name, file)),
  );
  const failed = queries.flatMap(({ name, state: own, error }) =>
    error
      ? [
          `${name} ${own === 'failed' ? 'has failed' : 'is waiting'}${error.files?.length ? ` on ${error.files.join(' or ')}` : ''}: ${error.message}`,
        ]
      : [],
  );
  const partial = [
    ...sources.flatMap(keyLines),
    ...sources.flatMap(gapLines),
    ...queries.flatMap(({ name, watermark_keys: keys }) =>
      keys?.slowest
        ? [
            `${name} has watermarks for ${plural(keys.count, 'key')}. The table shows the slowest: ${keyInWords(keys.slowest)}.`,
          ]
        : [],
    ),
    ...queries.flatMap(({ name, lacks }) =>
      lacks ? [`${name} was built after rows of ${lacks} had been dropped, and lacks them.`] : [],
    ),
  ];
  const unreadable = sources.flatMap((source) =>
    source.unreadable.map(({ name, reason }) => `${source.name}: ${name} cannot be read: ${reason}`),
  );
  const asText = (lines: readonly string[]): string => lines.map((line) => `${escapeControls(line)}\n`).join('');
  const details = asText([...faults, ...firstFiles(unreadable), ...firstFiles(fileProblems), ...failed, ...partial]);
  const alerts = asText(queries.flatMap(alertLines).map(inZone));
  return [
    `${shortPath(state)}: batch ${batch}, ${formatBytes(state_bytes)}${engine === 'spark' ? ', on Spark' : ''}${clock ? `, times in ${timezone}` : ''}\n`,
    // Only Spark knows which files it has read.
    engine === 'spark'
      ? table(
          ['source', 'rows', 'rejected'],
          sources.map((it) => [it.name, it.rows, it.rejected]),
        )
      : table(
          ['source', 'files', 'rows', 'rejected', 'held files'],
          sources.map((it) => [it.name, it.files, it.rows, it.rejected, it.held]),
        ),
    table(
      ['query', 'state', 'rows', 'no time', 'late', 'watermark'],
      queries.map((it) => [it.name, it.state, it.rows, it.untimed, it.late, inZone(it.watermark ?? '')]),
    ),
    ...[alerts, details].filter(Boolean),
  ].join('\n');
}

function alertLines({ name, alert }: QueryStatus): readonly string[] {
  if (!alert) return [];
  const { firing, pending, keys } = alert;
  return [
    `${name}: ${plural(firing, 'alert')} firing${pending > 0 ? `, ${pending.toLocaleString('en-US')} pending` : ''}`,
    ...keys.slice(0, KEYS_NAMED).map((it) => `  since ${it.since}  ${describeKey(it)}`.trimEnd()),
    ...(firing > KEYS_NAMED ? [`  … and ${plural(firing - KEYS_NAMED, 'more key')}`] : []),
  ];
}

function keyLines({ name, rows, repeats, unchecked }: SourceStatus): readonly string[] {
  const lines: string[] = [];
  if (repeats)
    lines.push(`${name}: "key" leaves ${plural(rows - repeats, 'row')}, without ${plural(repeats, 'repeat')}.`);
  if (unchecked)
    lines.push(`${name}: ${plural(unchecked, 'row')} could not be compared with those that "retain" had dropped.`);
  return lines;
}

/** Says which rows a source's history no longer has. */
function gapLines({ name, expired, lost_parts }: SourceStatus): readonly string[] {
  const dropped = lost_parts.reduce((rest, { rows }) => rest - rows, expired);
  const lost = lost_parts.map((it) => `${name}: history/${it.name} ${it.problem}, with ${plural(it.rows, 'row')}.`);
  const retained = dropped > 0 ? [`${name}: "retain" has dropped ${plural(dropped, 'row')} from history.`] : [];
  return [...retained, ...firstFiles(lost)];
}

function firstFiles(lines: readonly string[]): readonly string[] {
  if (lines.length <= FILES_NAMED) return lines;
  return [...lines.slice(0, FILES_NAMED), `… and ${plural(lines.length - FILES_NAMED, 'more file')}; --json lists all`];
}

function fileLine(source: string, { file, rows, rejected, state, message, hint }: FileStatus): string {
  const stop = message ? ` ${state === 'held' ? 'Held. ' : ''}${message} ${hint ?? ''}` : '';
  return `${source}: ${file}: ${rows.toLocaleString('en-US')} read, ${rejected.toLocaleString('en-US')} rejected.${stop}`.trimEnd();
}
