// Only one process can have a state's database open, so other commands send their questions to that process.
// A request is a line of JSON. The reply is a line of JSON, followed by the text for standard output.
// A command may reach a watcher of another release, so the field names and the framing must not change.

import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  createReadStream,
  existsSync,
  mkdirSync,
  mkdtempSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import {
  codeOf,
  type ErrorKind,
  FreshetError,
  messageOf,
  type Notice,
  type Notify,
  type Problem,
  runtimeError,
} from '../errors.js';
import type { Output } from '../sinks/printer.js';
import { remove } from '../store/disk.js';
import { parseJsonLines, toJsonLine } from './json-lines.js';
import { pipeName, recordSpelling } from './pipe-name.js';
import type { Question, SnapshotRequest, SnapshotSettings } from './question.js';

const LONGEST_SOCKET_PATH = 100;

/** Returns false if the command should exit with 1. `signal` aborts when the command has gone or serving has stopped. */
export type Answerer = (
  question: Question | SnapshotRequest,
  output: Output,
  notify: Notify,
  signal: AbortSignal,
) => Promise<boolean>;

type Request = { readonly question: Question | SnapshotRequest } & Pick<Output, 'format' | 'screen'>;

interface Reply {
  /** What the `Answerer` returned. */
  readonly isWell?: boolean;
  readonly notices: readonly Notice[];
  readonly error?: { readonly kind: ErrorKind; readonly problem: Problem };
  /** The length of the text that follows, by which the command notices an answer that was cut short. */
  readonly bytes: number;
}

/** A socket's path must be short, so a deep folder is reached through a link that lasts only while it is needed. */
async function withAddress<T>(state: string, use: (address: string) => Promise<T>): Promise<T> {
  if (process.platform === 'win32') return use(pipeName(state));
  const direct = join(state, 'control', 'socket');
  if (Buffer.byteLength(direct) <= LONGEST_SOCKET_PATH) return use(direct);
  const linkFolder = mkdtempSync(join(tmpdir(), 'freshet-'));
  try {
    symlinkSync(join(state, 'control'), join(linkFolder, 'to'));
    return await use(join(linkFolder, 'to', 'socket'));
  } finally {
    remove(linkFolder, { recursive: true });
  }
}

/**
 * Listens in a folder that only its owner can enter. The caller must have the state open. Returns a function that stops
 * listening.
 */
export async function serveQuestions(
  state: string,
  scratchFile: () => string,
  answerer: Answerer,
): Promise<() => void> {
  const folder = join(state, 'control');
  remove(folder, { recursive: true });
  mkdirSync(folder, { mode: 0o700 });
  if (process.platform === 'win32') recordSpelling(state);
  const hangUps = new Set<() => void>();
  const server = createServer((socket) => {
    const connection = new AbortController();
    const hangUp = (): void => {
      hangUps.delete(hangUp);
      connection.abort();
      socket.destroy();
    };
    hangUps.add(hangUp);
    socket.on('error', () => undefined).on('close', hangUp);
    respond(socket, scratchFile(), answerer, connection.signal).catch(hangUp);
  });
  await withAddress(state, (address) => once(server.listen(address), 'listening'));
  if (process.platform !== 'win32') chmodSync(join(folder, 'socket'), 0o600);
  return () => {
    server.close();
    for (const hangUp of hangUps) hangUp();
    remove(folder, { recursive: true });
  };
}

async function readRequest(socket: Socket): Promise<Request> {
  for await (const request of parseJsonLines<Request>(socket)) return request;
  throw runtimeError('The connection closed before it had sent a request.');
}

/** The answer goes through a file, so that a slow reader of it does not hold up the batches. */
async function respond(socket: Socket, spool: string, answerer: Answerer, signal: AbortSignal): Promise<void> {
  const { question, format, screen } = await readRequest(socket);
  // A socket notices that the other side has gone only while it is being read.
  socket.resume();
  const notices: Notice[] = [];
  try {
    writeFileSync(spool, '');
    const output: Output = { format, screen, write: async (text) => appendFileSync(spool, text) };
    const outcome = await answerer(question, output, (notice) => notices.push(notice), signal).then(
      (succeeded) => ({ isWell: succeeded }),
      (error: unknown) => {
        const { kind, problem } = error instanceof FreshetError ? error : runtimeError(messageOf(error));
        return { isWell: false, error: { kind, problem } };
      },
    );
    const reply: Reply = { ...outcome, notices, bytes: statSync(spool).size };
    socket.write(toJsonLine(reply));
    const text = createReadStream(spool);
    // If the client has gone, `pipeline` throws on Node 24 before it has taken charge of the file and its errors.
    await once(text, 'open');
    await pipeline(text, socket).finally(() => text.destroy());
  } finally {
    remove(spool);
  }
}

async function connectToWatcher(state: string): Promise<Socket | undefined> {
  if (!existsSync(join(state, 'control'))) return undefined;
  try {
    return await withAddress(state, async (address) => {
      const socket = connect(address);
      await once(socket, 'connect');
      return socket;
    });
  } catch (error) {
    if (codeOf(error) !== 'EACCES') return undefined;
    throw runtimeError(`Another user is running Freshet on ${state}.`, 'Run this command as that user.');
  }
}

/** Whether a watcher is answering questions about this state. */
export async function isServed(state: string): Promise<boolean> {
  const socket = await connectToWatcher(state);
  socket?.destroy();
  return socket !== undefined;
}

/** Sends a question to the state's watcher and prints the answer. Returns undefined if no watcher answers. */
export async function askWatcher(
  state: string,
  question: Question | SnapshotRequest,
  output: Output,
  notify: Notify,
): Promise<boolean | undefined> {
  const socket = await connectToWatcher(state);
  if (!socket) return undefined;
  const request: Request = { question, format: output.format, screen: output.screen };
  // This side does without the ndjson package. Its parser cannot stop after the reply's first line, and loading it
  // for the request alone would slow down every such command.
  socket.setEncoding('utf8').write(`${JSON.stringify(request)}\n`);
  let firstLine = '';
  let bytes = 0;
  let reply: Reply | undefined;
  try {
    for await (const chunk of socket as AsyncIterable<string>) {
      let text = chunk;
      if (!reply) {
        const end = chunk.indexOf('\n');
        firstLine += end < 0 ? chunk : chunk.slice(0, end);
        if (end < 0) continue;
        reply = JSON.parse(firstLine) as Reply;
        text = chunk.slice(end + 1);
      }
      bytes += Buffer.byteLength(text);
      if (text) await output.write(text);
    }
  } catch (error) {
    if (!['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '')) throw error;
  }
  if (!reply) return undefined;
  if (bytes < reply.bytes)
    throw runtimeError('The watcher stopped in the middle of its answer.', 'Run the command again.');
  for (const notice of reply.notices) notify(notice);
  if (reply.error) throw new FreshetError(reply.error.kind, reply.error.problem);
  return reply.isWell ?? false;
}

/** Has the state's watcher write a snapshot: see `SnapshotRequest`. Returns undefined if no watcher answers. */
export async function askForSnapshot(
  state: string,
  folder: string,
  question: Question | undefined,
): Promise<SnapshotSettings | 'declined' | undefined> {
  let text = '';
  const write = async (more: string): Promise<void> => {
    text += more;
  };
  const output: Output = { format: 'ndjson', screen: { color: false }, write };
  const succeeded = await askWatcher(state, { command: 'snapshot', folder, question }, output, () => undefined);
  if (succeeded === undefined) return undefined;
  return text ? (JSON.parse(text) as SnapshotSettings) : 'declined';
}
