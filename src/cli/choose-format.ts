import { isatty } from 'node:tty';
import { type FreshetError, usageError } from '../errors.js';
import type { OutputFormat, Project } from '../project/types.js';
import type { StreamOptions } from './options.js';
import { sharesTerminal } from './terminal.js';

/** The format of standard output. Without `--format`, `watch` shows the live screen wherever that can work. */
export function chooseFormat(options: StreamOptions, project: Project): OutputFormat | 'live' {
  const { format } = options;
  if (format !== undefined && format !== 'live') return format;
  const refusal = refuseLive(options, project);
  if (refusal && format === 'live') throw refusal;
  return refusal ? 'table' : 'live';
}

function refuseLive({ engine, quiet, logFormat }: StreamOptions, { sources }: Project): FreshetError | undefined {
  const useTable = 'Use --format table, which prints each batch below the last.';
  if (engine === 'spark') return usageError('Cannot run on Spark: --format live.', useTable);
  if (quiet) return usageError('--format live shows the results, and --quiet hides them.', 'Leave out one of the two.');
  if (!process.stdout.isTTY) {
    return usageError(
      '--format live needs a terminal, but standard output is a pipe or a file.',
      'Use --format table, ndjson or csv.',
    );
  }
  if (process.env.TERM === 'dumb')
    return usageError('--format live needs a terminal that can move its cursor, but TERM is "dumb".', useTable);
  if (logFormat === 'json' && sharesTerminal()) {
    return usageError(
      '--format live and --log-format json cannot share a terminal.',
      'Send the log to a file, with 2> log.ndjson.',
    );
  }
  if (sources.some(({ path }) => path === '-') && isatty(0))
    return usageError('--format live would hide the rows that you type on standard input.', useTable);
  return undefined;
}
