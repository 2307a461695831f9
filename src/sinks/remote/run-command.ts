import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import type { CommandSettings } from '../../project/types.js';
import { timerDelay } from '../../timers.js';
import { Echo } from './echo.js';

/** A process that the command has left running may keep its standard error open, so the end of that is not awaited. */
const WAIT_FOR_TEXT_MS = 200;
const IS_WINDOWS = process.platform === 'win32';

export interface Exit {
  /** The exit code, or the name of the signal that ended it. */
  readonly status: number | string;
  readonly hasTimedOut: boolean;
  /** The beginning of its standard error. */
  readonly text: string;
}

/** Runs a program with no shell, with the open file `input` as its standard input. Throws if it cannot be started. */
export async function runCommand(command: CommandSettings, input: number, signal: AbortSignal): Promise<Exit> {
  signal.throwIfAborted();
  const child = spawn(command.program, command.args, {
    cwd: command.folder,
    env: { ...process.env, ...command.env },
    stdio: [input, 'ignore', 'pipe'],
    // In a process group of its own it can be ended with its children, and Ctrl-C reaches only Freshet.
    detached: !IS_WINDOWS,
    windowsHide: true,
  });
  const echo = new Echo();
  child.stderr?.on('data', (chunk: Buffer) => echo.add(chunk)).on('error', () => undefined);
  const closed = new Promise<boolean>((resolve) => child.once('close', () => resolve(true)));

  let hasTimedOut = false;
  const end = (): void => endWithChildren(child);
  const timer = setTimeout(() => {
    hasTimedOut = true;
    end();
  }, timerDelay(command.timeoutMs));
  signal.addEventListener('abort', end);
  process.on('exit', end);
  try {
    const [code, endedBy] = (await once(child, 'exit')) as [number | null, string];
    clearTimeout(timer);
    const hasEnded = await Promise.race([closed, pause(WAIT_FOR_TEXT_MS, false)]);
    return { status: code ?? endedBy, hasTimedOut, text: echo.text({ hasEnded }) };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', end);
    process.off('exit', end);
    child.stderr?.destroy();
  }
}

function endWithChildren(child: ChildProcess): void {
  if (child.pid === undefined) return;
  try {
    if (IS_WINDOWS) spawnSync('taskkill', ['/pid', `${child.pid}`, '/t', '/f'], { windowsHide: true });
    else process.kill(-child.pid, 'SIGKILL');
  } catch {
    // The group has just ended by itself.
  }
  child.kill('SIGKILL');
}
