import type { NamedSink } from '../project/types.js';
import { sinkRecords } from './files/sink-records.js';
import { OutboxQueues } from './outbox-queues.js';
import { createNamedFileSink, createRemoteSink } from './registry.js';
import { Receiver } from './remote/receiver.js';
import { removedSink } from './remote/removed-sink.js';
import type { Sink, SinkContext } from './sink.js';
import { isRemoteKey, keyOfSink, nameOfKey, sinkKeyIn } from './sink-keys.js';

/** The entries of `sinks`, and those that the state still knows although they have been removed, by their keys. */
export class NamedSinks {
  /** The named `csv` and `ndjson` sinks. */
  readonly files = new Map<string, Sink>();
  readonly remoteKeys: readonly string[];
  private readonly configured: ReadonlyMap<string, NamedSink>;
  private readonly receivers = new Map<string, Receiver>();

  /** `sinks` is undefined for a command that has not read the settings, and so cannot tell which have been removed. */
  constructor(
    private readonly context: SinkContext,
    private readonly sinks: readonly NamedSink[] | undefined,
  ) {
    const { store } = context;
    this.configured = new Map(sinks?.map((sink) => [keyOfSink(sink), sink]));
    const records = [...sinkRecords(store.journal).entries()].map(([name]) => name);
    const stored = [...records, ...new OutboxQueues(store).names()].map(sinkKeyIn);
    const keys = [...new Set([...this.configured.keys(), ...stored])];
    this.remoteKeys = keys.filter(isRemoteKey);
    for (const key of keys) {
      const sink = this.configured.get(key);
      const type = (['csv', 'ndjson'] as const).find((it) => key.startsWith(`${it}:`));
      if (!type) continue;
      const dialect = sink && 'dialect' in sink ? sink.dialect : {};
      const file = createNamedFileSink(context, { type, name: nameOfKey(key), place: sink?.place, dialect });
      // A removed sink still writes what it is owed, but its file cannot be read without its settings.
      this.files.set(key, sink ? file : { ...file, findSurplus: async () => undefined });
    }
  }

  /** The key of the sink that `@sink` names. */
  keyOf(name: string): string {
    const sink = this.sinks?.find((it) => it.name === name);
    return sink ? keyOfSink(sink) : name;
  }

  /** Opens a sink at its first use, so that one that no query names needs no secrets. Throws if its settings are wrong. */
  receiverOf(key: string): Receiver | undefined {
    if (!this.sinks || !isRemoteKey(key)) return undefined;
    if (!this.receivers.has(key)) {
      const sink = this.configured.get(key);
      const remote = sink && 'settings' in sink ? createRemoteSink(this.context, sink) : removedSink(this.context, key);
      this.receivers.set(key, new Receiver(nameOfKey(key), remote));
    }
    return this.receivers.get(key);
  }
}
