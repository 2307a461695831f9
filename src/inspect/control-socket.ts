// Only one process can hold a state's database, so the other commands ask that one. A request is a line of JSON.
// The reply is a line of JSON, and then the text for standard output.

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  createReadStream,
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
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

const LONGEST_SOCKET_PATH = 100;

export type Question =
  | { readonly command: 'show'; readonly query: string }
  | { readonly command: 'explain'; readonly query?: string | undefined }
  | { readonly command: 'sql'; readonly sql: string }
  | { readonly command: 'status'; readonly json: boolean }
  | { readonly command: 'verify' };

/** Gives whether all is well. */
export type Answerer = (question: Question, output: Output, notify: Notify) => Promise<boolean>;

type Request = { readonly question: Question } & Pick<Output, 'format' | 'screen'>;

interface Reply {
  readonly isWell: boolean;
  readonly notices: readonly Notice[];
  readonly error?: { readonly kind: ErrorKind; readonly problem: Problem };
  readonly bytes: number;
}

/** A socket's path must be short, so a deep folder is reached through a link that lasts only while it is needed. */
async function withAddress<T>(state: string, use: (address: string) => Promise<T>): Promise<T> {
  if (process.platform === 'win32')
    return use(`\\\\.\\pipe\\freshet-${createHash('sha256').update(realpathSync(state)).digest('hex')}`);
  const direct = join(state, 'control', 'socket');
  if (Buffer.byteLength(direct) <= LONGEST_SOCKET_PATH) return use(direct);
  const detour = mkdtempSync(join(tmpdir(), 'freshet-'));
  try {
    symlinkSync(join(state, 'control'), join(detour, 'to'));
    return await use(join(detour, 'to', 'socket'));
  } finally {
    rmSync(detour, { recursive: true, force: true });
  }
}

/** Listens in a folder that only its owner can enter. The caller must hold the state. Gives a function that stops it. */
export async function serveQuestions(
  state: string,
  scratchFile: () => string,
  answerer: Answerer,
): Promise<() => void> {
  const folder = join(state, 'control');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { mode: 0o700 });
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket)));
    respond(socket, scratchFile(), answerer).catch(() => socket.destroy());
  });
  await withAddress(state, (address) => once(server.listen(address), 'listening'));
  if (process.platform !== 'win32') chmodSync(join(folder, 'socket'), 0o600);
  return () => {
    server.close();
    for (const socket of sockets) socket.destroy();
    rmSync(folder, { recursive: true, force: true });
  };
}

/** The answer goes through a file, so that a slow reader of it does not hold up the batches. */
async function respond(socket: Socket, spool: string, answerer: Answerer): Promise<void> {
  const [line] = await once(
    createInterface({ input: socket }).on('error', () => undefined),
    'line',
  );
  const { question, format, screen } = JSON.parse(line as string) as Request;
  const notices: Notice[] = [];
  try {
    writeFileSync(spool, '');
    const output: Output = { format, screen, write: async (text) => appendFileSync(spool, text) };
    const outcome = await answerer(question, output, (notice) => notices.push(notice)).then(
      (isWell) => ({ isWell }),
      (error: unknown) => {
        const { kind, problem } = error instanceof FreshetError ? error : runtimeError(messageOf(error));
        return { isWell: false, error: { kind, problem } };
      },
    );
    const reply: Reply = { ...outcome, notices, bytes: statSync(spool).size };
    socket.write(`${JSON.stringify(reply)}\n`);
    await pipeline(createReadStream(spool), socket);
  } finally {
    rmSync(spool, { force: true });
  }
}

async function dial(state: string): Promise<Socket | undefined> {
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

export async function isServed(state: string): Promise<boolean> {
  return (await dial(state))?.destroy() !== undefined;
}

/** Undefined if nobody answers. */
export async function askHolder(
  state: string,
  question: Question,
  output: Output,
  notify: Notify,
): Promise<boolean | undefined> {
  const socket = await dial(state);
  if (!socket) return undefined;
  const request: Request = { question, format: output.format, screen: output.screen };
  socket.setEncoding('utf8').write(`${JSON.stringify(request)}\n`);
  let [head, bytes] = ['', 0];
  let reply: Reply | undefined;
  try {
    for await (const chunk of socket as AsyncIterable<string>) {
      const end = reply ? -1 : chunk.indexOf('\n');
      if (!reply) head += end < 0 ? chunk : chunk.slice(0, end);
      if (end >= 0) reply = JSON.parse(head) as Reply;
      const text = reply ? chunk.slice(end + 1) : '';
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
  return reply.isWell;
}
