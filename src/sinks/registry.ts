import { suggest, usageError } from '../errors.js';
import type { NamedSink, QueryFile } from '../project/types.js';
import { csvSink } from './kinds/csv.js';
import { ndjsonSink } from './kinds/ndjson.js';
import { parquetSink } from './kinds/parquet.js';
import type { RemoteSink } from './remote/remote-sink.js';
import type { Sink, SinkContext } from './sink.js';

/**
 * The built-in sinks that `@sink` can name. The keys are stored with outbox entries, so they are part of the state format.
 * The console is not listed, because `Printer` prints each batch directly and keeps nothing across a restart.
 */
export const SINK_REGISTRY: Record<string, (context: SinkContext) => Sink> = {
  ndjson: ndjsonSink,
  csv: csvSink,
  parquet: parquetSink,
};

export function createNamedFileSink(
  context: SinkContext,
  sink: Omit<Extract<NamedSink, { dialect: unknown }>, 'place'>,
): Sink {
  const create = sink.type === 'csv' ? csvSink : ndjsonSink;
  return create({ ...context, formats: context.formats.withDialect(sink.dialect) }, sink.name);
}

/** Opens a webhook or a command. This is when its secrets are read. */
export type RemoteSinkFactory = (
  context: SinkContext,
  sink: Extract<NamedSink, { type: 'webhook' | 'command' }>,
) => RemoteSink;

/** Most projects have no webhook or command, so the code for them is loaded only on demand. */
export async function loadRemoteSinks(): Promise<RemoteSinkFactory> {
  const { webhookSink } = await import('./kinds/webhook.js');
  const { commandSink } = await import('./kinds/command.js');
  return (context, sink) => {
    switch (sink.type) {
      case 'webhook':
        return webhookSink(context, sink);
      case 'command':
        return commandSink(context, sink);
    }
  };
}

/** Refuses a query whose `@sink` names a sink that does not exist, or one whose file another query writes. */
export function checkSinkNames(
  queries: readonly QueryFile[],
  named: readonly Pick<NamedSink, 'name' | 'type'>[],
): void {
  const known = ['console', ...Object.keys(SINK_REGISTRY), ...named.map(({ name }) => name), 'none'];
  for (const { name: query, settings } of queries) {
    const place = settings.places?.['@sink'];
    const unknown = settings.sinks.find((name) => !known.includes(name));
    if (unknown !== undefined) throw usageError(`Unknown sink "${unknown}".`, suggest(unknown, known, 'sinks'), place);
    for (const { name, type } of named.filter((sink) => settings.sinks.includes(sink.name))) {
      const twin = queries.find((other) => other.name.toLowerCase() === `${query.toLowerCase()}.${name}`);
      if (twin?.settings.sinks.includes(type))
        throw usageError(
          `${query} and ${twin.name} would both write ${twin.name}.${type}.`,
          'Rename one of them.',
          place,
        );
    }
  }
}
