// `sql` and `status`, answered as a watcher answers the commands of those names.

import { environmentOf } from '../catalog/open-state.js';
import { type Notify, usageError } from '../errors.js';
import { runAdHoc } from '../inspect/ad-hoc.js';
import { answerBeside, inSandbox } from '../inspect/answer-beside.js';
import { InspectContext } from '../inspect/inspect-context.js';
import type { Status as EngineStatus } from '../inspect/status.js';
import { NO_OUTPUT } from '../inspect/take-snapshot.js';
import type { Supervisor } from '../runtime/supervisor.js';
import { Formats } from '../sinks/formats.js';
import type { Store } from '../store/store.js';
import { allRows } from './row-objects.js';
import type { Status } from './status.js';
import type { Row } from './types.js';

export async function askSql(supervisor: Supervisor, sql: unknown, notify: Notify): Promise<Row[]> {
  if (typeof sql !== 'string') throw usageError('Give one SELECT, as a string.', `For example: sql('FROM events')`);
  const question = { command: 'sql', sql } as const;
  const select = async (store: Store, signal: AbortSignal): Promise<Row[]> => {
    const formats = new Formats(store.db, environmentOf(store));
    let rows: Row[] = [];
    await runAdHoc(await InspectContext.open(store, NO_OUTPUT, notify), sql, async (result) => {
      rows = await allRows({ store, formats }, result, signal);
    });
    return rows;
  };
  return supervisor.besideBatches(question, (watcher, signal) =>
    inSandbox(watcher, question, signal, (sandbox) => select(sandbox, signal)),
  );
}

export function askStatus(supervisor: Supervisor, notify: Notify): Promise<Status> {
  const question = { command: 'status', json: true } as const;
  return supervisor.besideBatches(question, async (watcher, signal) => {
    let json = '';
    const write = async (text: string): Promise<void> => {
      json += text;
    };
    await answerBeside(watcher, question, { output: { ...NO_OUTPUT, write }, notify, signal });
    // This fails to compile if the engine's status stops fitting the exported type.
    return JSON.parse(json) as EngineStatus;
  });
}
