import { randomUUID } from 'node:crypto';
import { sinkRecords } from '../files/sink-records.js';
import type { Extras } from '../formats.js';
import { queueName } from '../outbox-queues.js';
import { changeFilterFor, type Delta } from '../result.js';
import type { Prepared, Report, SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { spoolLines, spoolSelect } from '../spool-lines.js';
import type { RemoteSink, RemoteTarget } from './remote-sink.js';

const WHOLE_RESULT: Delta = { previous: undefined };

/**
 * Prepares a query's changes as NDJSON lines, for a receiver that cannot be read back. A sink that is new to the query,
 * has missed a change or has been reset begins with the whole result. `sinkKey` is its name in the state.
 */
export function changeLog(context: SinkContext, sinkKey: string): Pick<RemoteSink, 'prepare' | 'skip'> {
  const { store, formats } = context;
  const records = sinkRecords(store.journal);
  const keyOf = (query: string): string => queueName(query, sinkKey);

  /** A receiver keeps what it has when its sink is reset, so it is also told which rows the rebuild has taken away. */
  async function linesAfterReset({ result, delta, settings }: Report, extras: Extras): Promise<Payload> {
    const filter = changeFilterFor(settings.mode);
    const whole = await formats.changedRows(result, WHOLE_RESULT, 'ndjson', extras, filter);
    const changed = await formats.changedRows(result, delta ?? WHOLE_RESULT, 'ndjson', extras, filter);
    const rows = `FROM (${changed}) WHERE op = 'delete' UNION ALL FROM (${whole})`;
    return spoolSelect(context, formats.linesSql(rows, 'ndjson', extras));
  }

  return {
    async prepare(report, batch): Promise<Prepared<RemoteTarget>> {
      const { name: query, result, settings, version } = report;
      const record = records.get(keyOf(query));
      const isReset = record?.startOverBecause !== undefined;
      if (!record || isReset)
        records.set(keyOf(query), { path: '', mode: settings.mode, names: [], key: undefined, version });
      const delta = record && !isReset ? report.delta : WHOLE_RESULT;
      if (!delta) return {};

      const extras: Extras = { _op: true, _batch: batch.number };
      const payload = isReset
        ? await linesAfterReset(report, extras)
        : await spoolLines(context, report, delta, 'ndjson', extras);
      if ('text' in payload && payload.text === '') return {};
      const times = result.columns.filter(({ type }) => /^TIMESTAMP[\w ]*$/.test(type)).map(({ name }) => name);
      const target = { id: randomUUID().replaceAll('-', ''), batch: batch.number, times };
      return { entry: { target, payload }, needsBatch: true };
    },

    async skip({ name, delta }): Promise<void> {
      if (delta) records.delete(keyOf(name));
    },
  };
}
