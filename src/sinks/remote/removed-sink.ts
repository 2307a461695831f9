import type { SinkContext } from '../sink.js';
import { changeLog } from './change-log.js';
import type { RemoteSink } from './remote-sink.js';

/** Stands in for a sink that has left the settings. It refuses what is owed to it, which so ends up in the refused file. */
export function removedSink(context: SinkContext, key: string): RemoteSink {
  return {
    ...changeLog(context, key),
    endOfMessage: (payload) => payload.length,
    send: async () => ({ kind: 'refused', reason: 'the sink has been removed from the settings' }),
  };
}
