import { delimiter } from 'node:path';
import { expect } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { answer } from '../../src/inspect/answer.js';
import { ask } from '../../src/inspect/ask.js';
import { Store } from '../../src/store/store.js';
import { REPOSITORY, start } from '../support/command.js';
import { parseLines } from '../support/folder.js';

/** No run here lasts long enough for Java's optimizing compiler, or its checks of Spark's own classes, to pay off. */
export const JAVA_FOR_SHORT_RUNS = {
  JAVA_TOOL_OPTIONS: [
    '-XX:TieredStopAtLevel=1',
    '-XX:ReservedCodeCacheSize=256m',
    '-XX:+UseSerialGC',
    '-XX:MetaspaceSize=256m',
    '-XX:+UnlockDiagnosticVMOptions',
    '-XX:-BytecodeVerificationRemote',
  ].join(' '),
};
const env = { PATH: `${REPOSITORY}.venv/bin${delimiter}${process.env.PATH}`, ...JAVA_FOR_SHORT_RUNS };
const SLOWLY = { timeout: 600_000, interval: 200 };

/** The built command on real Spark. A `--master` among the arguments wins. */
export function onSpark(folder, command, ...args) {
  const running = start(folder, [command, '--engine', 'spark', '--master', 'local[2]', ...args], { env });
  const hasEnded = () => running.child.exitCode !== null || running.child.signalCode !== null;
  /** Waits for `isReached`, but not for a command that has ended. */
  running.until = async (isReached) => {
    await expect.poll(async () => hasEnded() || (await isReached()), SLOWLY).toBe(true);
    expect(hasEnded(), running.stderr).toBe(false);
  };
  /** Waits for the end of a round, of those that read something. */
  running.finishesRound = (number) => running.until(() => running.stderr.split('is up to date').length > number);
  return running;
}

async function printedBy(print) {
  let text = '';
  const write = async (more) => {
    text += more;
  };
  await print({ format: 'ndjson', screen: { color: false }, write }, () => undefined);
  return text;
}

export async function resultOf(state, query) {
  return parseLines(await printedBy((output, notify) => ask(state, { command: 'show', query }, output, notify)));
}

export async function statusOf(state) {
  return JSON.parse(await printedBy((output, notify) => ask(state, { command: 'status', json: true }, output, notify)));
}

/** For each query, what `show` prints and the names of its key. Nothing may be holding the state, which is opened once. */
export async function resultsOf(state, queries) {
  const store = await Store.openReadOnly(state);
  try {
    const catalog = new Catalog(store);
    const results = {};
    for (const query of queries) {
      const shown = await printedBy((output, notify) => answer(store, { command: 'show', query }, output, notify));
      const { key, columns } = catalog.query(query).build.result;
      results[query] = { rows: parseLines(shown), key: key?.map((index) => columns[index].name) };
    }
    return results;
  } finally {
    store.close();
  }
}
