import { isStuck } from '../inspect/health.js';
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
export function metricsOf({ overview, totals, stateBytes, isRunning, health }: Monitor): string {
  const { sources, queries } = overview;
  const timed = queries.flatMap(({ name, watermark }): Sample[] =>
    watermark ? [[{ query: name }, Date.parse(watermark) / 1000]] : [],
  );
  const alerts = queries.flatMap(({ name, alert }) => (alert ? [{ query: name, ...alert }] : []));
  // Two keys may read alike, as NULL and 'NULL' do, and Prometheus refuses a series that comes twice.
  const firingKeys = alerts.flatMap(({ query, keys }) =>
    keys
      .filter(({ key }, index) => keys.findIndex((it) => it.key === key) === index)
      .map(({ key, since }): Sample => [{ query, key }, Date.parse(since) / 1000]),
  );
  return [
    family('up', 'gauge', 'Whether batches can be committed.', Number(isRunning)),
    family('healthy', 'gauge', 'Whether /healthz gives 200.', Number(isRunning && overview.faults.length === 0)),
    family('running_batch_seconds', 'gauge', 'The age of the running batch, or 0.', (health.batch?.ageMs ?? 0) / 1000),
    family('batch_stuck', 'gauge', 'Whether the running batch is stuck.', Number(isStuck(health.batch))),
    family(
      'source_up',
      'gauge',
      'Whether the folder of a source is there.',
      health.sources.map(({ name, isMissing }) => [{ source: name }, Number(!isMissing)]),
    ),
    family(
      'unreadable_files',
      'gauge',
      'Files and folders that cannot be read.',
      health.sources.map(({ name, unreadable }) => [{ source: name }, unreadable.length]),
    ),
    family('sinks_behind', 'gauge', 'Sinks that could not be written at the last try.', health.sinksBehind.length),
    family(
      'sink_pending_batches',
      'gauge',
      'Batches of output that wait for a sink that is behind.',
      health.sinksBehind.map(({ query, sink, batches }) => [{ query, sink }, batches]),
    ),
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
    family(
      'alerts_firing',
      'gauge',
      'Keys of an alert that are firing.',
      alerts.map(({ query, firing }) => [{ query }, firing]),
    ),
    family(
      'alerts_pending',
      'gauge',
      'Keys of an alert that wait for @for.',
      alerts.map(({ query, pending }) => [{ query }, pending]),
    ),
    family('alert_firing_since_seconds', 'gauge', 'When a key fired, in seconds since 1970.', firingKeys),
  ].join('');
}
