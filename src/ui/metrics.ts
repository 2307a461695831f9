import type { Monitor } from './monitor/monitor.js';

type Sample = readonly [labels: Readonly<Record<string, string>>, value: number];

function family(
  name: string,
  type: 'counter' | 'gauge',
  help: string,
  samples: readonly Sample[] | number | undefined,
): string {
  const all = typeof samples === 'number' ? [[{}, samples] as const] : (samples ?? []);
  const lines = all.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(
      ([key, text]) => `${key}="${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`,
    );
    return `freshet_${name}${pairs.length > 0 ? `{${pairs}}` : ''} ${value}\n`;
  });
  return `# HELP freshet_${name} ${help}\n# TYPE freshet_${name} ${type}\n${lines.join('')}`;
}

/** Returns the body of /metrics, in Prometheus's text format. */
export function metricsOf({ overview, totals, stateBytes, isRunning }: Monitor): string {
  const { sources, queries } = overview;
  const timed = queries.flatMap(({ name, watermark }): Sample[] =>
    watermark ? [[{ query: name }, Date.parse(watermark) / 1000]] : [],
  );
  return [
    family('up', 'gauge', 'Whether batches can be committed.', Number(isRunning)),
    family('batches_total', 'counter', 'Batches committed by this process.', totals.batches),
    family('batch_seconds_total', 'counter', 'Time spent on them.', totals.seconds),
    family('read_bytes_total', 'counter', 'Bytes read by this process.', totals.bytes),
    family('backlog_bytes', 'gauge', 'Bytes that are waiting to be read.', overview.bytesLeft),
    family('state_bytes', 'gauge', 'Size of the state folder.', stateBytes),
    family(
      'rows_total',
      'counter',
      'Rows ever read.',
      sources.map(({ name, rows }) => [{ source: name }, rows]),
    ),
    family(
      'rejected_records',
      'gauge',
      'Records that stand rejected.',
      sources.map(({ name, rejected }) => [{ source: name }, rejected]),
    ),
    family(
      'late_rows_total',
      'counter',
      'Times that a row missed a closed window.',
      queries.map(({ name, late }) => [{ query: name }, late]),
    ),
    family(
      'query_up',
      'gauge',
      'Whether a query is up to date.',
      queries.map(({ name, state }) => [{ query: name }, Number(state === 'ok')]),
    ),
    family('watermark_seconds', 'gauge', 'The watermark, in seconds since 1970.', timed),
  ].join('');
}
