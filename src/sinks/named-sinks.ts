import { notifyAbout } from '../errors.js';
import type { Dialect, NamedSink } from '../project/types.js';
import { sinkRecords } from './files/sink-records.js';
import { OutboxQueues } from './outbox-queues.js';
import type { MirrorOutbox } from './postgres/mirror-outbox.js';
import { mirrorRecords } from './postgres/mirror-records.js';
import type { TableSink } from './postgres/table-sink.js';
import { createNamedFileSink, loadRemoteSinks, type RemoteSinkFactory } from './registry.js';
import { Receiver } from './remote/receiver.js';
import type { SendingContext } from './remote/remote-outbox.js';
import { removedSink } from './remote/removed-sink.js';
import type { Sink, SinkContext } from './sink.js';
import { sinksOwed } from './sink-health.js';
import { isMirrorKey, isRemoteKey, keyOfSink, nameOfKey, sinkKeyIn } from './sink-keys.js';

/** What the state keeps of an entry of `sinks`. It is enough to prepare that sink's output, and holds no secret. */
interface SinkOutline extends Pick<NamedSink, 'name' | 'type'> {
  readonly dialect?: Dialect | undefined;
}

/** The entries of `sinks`, and those that the state still knows although they have been removed, by their keys. */
export class NamedSinks {
  readonly outlines: readonly SinkOutline[];
  /** The named `csv` and `ndjson` sinks. */
  readonly files = new Map<string, Sink>();
  readonly remoteKeys: readonly string[];
  private readonly hasMirrors: boolean;
  private readonly receivers = new Map<string, Receiver>();
  private createRemoteSink: RemoteSinkFactory | undefined;

  /** `sinks` is undefined for a command that has not read the settings. It goes by the last run's, and sends nothing. */
  constructor(
    private readonly context: SinkContext,
    private readonly sinks: readonly NamedSink[] | undefined,
  ) {
    const { store } = context;
    const saved = store.journal.collection<readonly SinkOutline[]>('project');
    const lastOutlines = saved.get('sinks') ?? [];
    this.outlines = sinks?.map(outlineOf) ?? lastOutlines;
    if (JSON.stringify(this.outlines) !== JSON.stringify(lastOutlines)) saved.set('sinks', this.outlines);

    const configured = new Map(this.outlines.map((sink) => [keyOfSink(sink), sink]));
    const records = [...sinkRecords(store.journal).entries(), ...mirrorRecords(store.journal).entries()].map(
      ([name]) => name,
    );
    const stored = [...records, ...new OutboxQueues(store).names()].map(sinkKeyIn);
    const keys = [...new Set([...configured.keys(), ...stored])];
    this.remoteKeys = keys.filter(isRemoteKey);
    // A reset leaves only the note of what a table is owed, and the mirrors must be loaded to clear that.
    const owedKeys = [...sinksOwed(store.journal).entries()].map(([queue]) => sinkKeyIn(queue));
    this.hasMirrors = [...keys, ...owedKeys].some(isMirrorKey);
    for (const key of keys) {
      const type = (['csv', 'ndjson'] as const).find((it) => key.startsWith(`${it}:`));
      if (!type) continue;
      const dialect = configured.get(key)?.dialect;
      const file = createNamedFileSink(this.contextFor(key), { type, name: nameOfKey(key), dialect: dialect ?? {} });
      // A removed sink still writes what it is owed, but its file cannot be read without its settings.
      this.files.set(key, dialect ? file : { ...file, findSurplus: async () => undefined });
    }
  }

  /** Call it once, before `receiverOf`. It opens the sinks with these keys, so that a missing secret is reported at the start. */
  async open(keys: readonly string[]): Promise<void> {
    if (this.sinks && this.remoteKeys.length > 0) this.createRemoteSink = await loadRemoteSinks();
    for (const key of keys) this.receiverOf(key);
  }

  /** The outbox of the `postgres` sinks. Most projects have none, so its code and `pg` are loaded only on demand. */
  async loadMirrors(sending: SendingContext): Promise<MirrorOutbox | undefined> {
    if (!this.hasMirrors) return undefined;
    const { MirrorOutbox } = await import('./postgres/mirror-outbox.js');
    const outlines = this.outlines.filter(({ type }) => type === 'postgres');
    const keys = new Map(outlines.map((sink) => [sink.name, keyOfSink(sink)]));
    const open = async (key: string): Promise<TableSink | undefined> => {
      const sink = this.sinks?.find((it) => keyOfSink(it) === key);
      if (sink?.type !== 'postgres') return undefined;
      const { PostgresSink } = await import('./kinds/postgres.js');
      return new PostgresSink(this.contextFor(key), sink);
    };
    return new MirrorOutbox(this.context, sending, { keys, open });
  }

  /** The key of the sink that `@sink` names. */
  keyOf(name: string): string {
    const sink = this.outlines.find((it) => it.name === name);
    return sink ? keyOfSink(sink) : name;
  }

  /** Opens a sink at its first use, so that one that no query names needs no secrets. Throws if its settings are wrong. */
  receiverOf(key: string): Receiver | undefined {
    const { createRemoteSink } = this;
    if (!createRemoteSink || !isRemoteKey(key)) return undefined;
    if (!this.receivers.has(key)) {
      const sink = this.sinks?.find((it) => keyOfSink(it) === key);
      const isConfigured = sink?.type === 'webhook' || sink?.type === 'command';
      const remote = isConfigured ? createRemoteSink(this.context, sink) : removedSink(this.context, key);
      this.receivers.set(key, new Receiver(nameOfKey(key), remote));
    }
    return this.receivers.get(key);
  }

  private contextFor(key: string): SinkContext {
    return { ...this.context, notify: notifyAbout({ sink: nameOfKey(key) }, this.context.notify) };
  }
}

function outlineOf(sink: NamedSink): SinkOutline {
  return { name: sink.name, type: sink.type, dialect: 'dialect' in sink ? sink.dialect : undefined };
}
