import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { askWatcher, serveQuestions } from '../../src/inspect/control-socket.js';
import { Folder } from '../support/folder.js';

const REQUEST = '{"question":{"command":"sql","sql":"größe"},"format":"csv","screen":{"color":false}}\n';
const REPLY = '{"isWell":true,"notices":[{"level":"note","message":"a\\nb"}],"bytes":8}\ngröße\n';

/** Serves a socket that answers a question with its own SQL. */
async function serveEcho() {
  const folder = new Folder();
  let count = 0;
  const scratchFile = () => folder.path(`scratch-${count++}`);
  const stop = await serveQuestions(folder.root, scratchFile, async (question, output, notify) => {
    notify({ level: 'note', message: 'a\nb' });
    await output.write(`${question.sql}\n`);
    return true;
  });
  onTestFinished(stop);
  return folder;
}

async function exchange(folder, request) {
  const socket = connect(folder.path('control/socket'));
  await once(socket, 'connect');
  socket.write(request);
  return text(socket);
}

test('a request of release 1 gets the reply that release 1 gave, byte for byte', async () => {
  expect(await exchange(await serveEcho(), REQUEST)).toBe(REPLY);
});

test.for(['broken\n', 'broken\nagain\n', 'null\n'])('%j is hung up on, and the next request works', async (line) => {
  const folder = await serveEcho();
  expect(await exchange(folder, line)).toBe('');
  expect(await exchange(folder, REQUEST)).toBe(REPLY);
});

test('an answer that spans many chunks arrives whole', async () => {
  const folder = await serveEcho();
  const sql = 'größe\n'.repeat(50_000);
  const recordSets = [];
  const output = { format: 'csv', screen: { color: false }, write: async (piece) => recordSets.push(piece) };
  expect(await askWatcher(folder.root, { command: 'sql', sql }, output, () => undefined)).toBe(true);
  expect(recordSets.join('')).toBe(`${sql}\n`);
});
