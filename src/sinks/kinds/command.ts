import { open } from 'node:fs/promises';
import { codeOf } from '../../errors.js';
import type { NamedSink } from '../../project/types.js';
import { remove } from '../../store/disk.js';
import { changeLog } from '../remote/change-log.js';
import { Redactor } from '../remote/redactor.js';
import type { Message, Outcome, RemoteSink } from '../remote/remote-sink.js';
import { type Exit, runCommand } from '../remote/run-command.js';
import type { SinkContext } from '../sink.js';
import { keyOfSink } from '../sink-keys.js';
import type { Bytes } from '../spool.js';

/** EX_DATAERR of sysexits.h, by which a program says that its input is at fault. */
const REFUSES = 65;
const BLOCK_BYTES = 1 << 20;
/** The command inherits all variables, and any of them may be a secret. Shorter values are those such as `1` or `xterm`. */
const SHORTEST_SECRET = 8;

/** Runs a program for each batch, with the batch's NDJSON lines on its standard input. */
export function commandSink(context: SinkContext, sink: Extract<NamedSink, { type: 'command' }>): RemoteSink {
  const settings = sink.settings();
  const inherited = Object.values(process.env).flatMap((value = '') => (value.length >= SHORTEST_SECRET ? value : []));
  const redactor = new Redactor([...settings.secrets, ...inherited.filter((it) => it.includes('://'))], inherited);

  function outcomeOf({ status, hasTimedOut, text }: Exit): Outcome {
    if (status === 0) return { kind: 'accepted' };
    if (hasTimedOut) {
      const reason = `the command was ended after ${settings.timeoutMs / 1000} s`;
      return { kind: 'failed', reason, cure: 'If it needs longer, raise "timeout".' };
    }
    const said = redactor.excerpt(text, 'end');
    const reason = `the command ${typeof status === 'number' ? 'exited with' : 'was ended by'} ${status}${said && ` (${said})`}`;
    if (status === REFUSES) return { kind: 'refused', reason };
    return { kind: 'failed', reason, cure: `It must exit with 0 to accept a batch, or with ${REFUSES} to refuse it.` };
  }

  /** The input is a file and not a pipe, so that the command never gets half of a batch, even if Freshet is killed. */
  async function runWithInput({ id, query, target }: Message, path: string, signal: AbortSignal): Promise<Outcome> {
    const env = { ...settings.env, FRESHET_QUERY: query, FRESHET_BATCH: `${target.batch}`, FRESHET_MESSAGE_ID: id };
    const input = await open(path, 'r');
    try {
      return outcomeOf(await runCommand({ ...settings, env }, input.fd, signal));
    } catch (error) {
      const cure = `The first item of "run" must be an executable file, on the PATH or given as ./NAME from the project's folder.`;
      return { kind: 'failed', reason: `the command cannot be started (${codeOf(error) ?? 'no code'})`, cure };
    } finally {
      await input.close();
    }
  }

  return {
    ...changeLog(context, keyOfSink(sink)),
    endOfMessage: (payload) => payload.length,

    async send(message, signal): Promise<Outcome> {
      const path = context.store.scratchFile();
      try {
        await copyTo(path, message.lines, signal);
        return await runWithInput(message, path, signal);
      } finally {
        remove(path);
      }
    },
  };
}

async function copyTo(path: string, bytes: Bytes, signal: AbortSignal): Promise<void> {
  const file = await open(path, 'w');
  try {
    for (let from = 0; from < bytes.length; from += BLOCK_BYTES)
      await file.writeFile(bytes.read(from, from + BLOCK_BYTES), { signal });
  } finally {
    await file.close();
  }
}
