import { delimiter } from 'node:path';
import { expect } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { ask } from '../../src/inspect/ask.js';
import { Store } from '../../src/store/store.js';
import { REPOSITORY, start } from '../support/command.js';
import { parseLines } from '../support/folder.js';
import { fold } from '../support/rows.js';

const env = { PATH: `${REPOSITORY}.venv/bin${delimiter}${process.env.PATH}` };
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

async function answerTo(state, question) {
  let text = '';
  const write = async (more) => {
    text += more;
  };
  await ask(state, question, { format: 'ndjson', screen: { color: false }, write }, () => undefined);
  return text;
}

export async function resultOf(state, query) {
  return parseLines(await answerTo(state, { command: 'show', query }));
}

export async function statusOf(state) {
  return JSON.parse(await answerTo(state, { command: 'status', json: true }));
}

/** What a reader of a query's NDJSON sink has by now. Nothing may be holding the state. */
export async function foldedSink(state, lines, query) {
  const store = await Store.openReadOnly(state);
  const { key, columns } = new Catalog(store).query(query).build.result;
  store.close();
  return fold(
    lines,
    key?.map((index) => columns[index].name),
  );
}
