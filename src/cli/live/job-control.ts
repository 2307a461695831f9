import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/**
 * A `background` job must leave the terminal to the shell, and the system stops it if it changes the terminal's modes.
 * A `detached` process has no controlling terminal, so it may draw, but no key is meant for it.
 */
export type JobPlace = 'foreground' | 'background' | 'detached';

export function jobPlace(): JobPlace {
  if (process.platform === 'win32') return 'foreground';
  const [own, inFront] = processGroups().map(Number);
  if (!inFront || inFront < 0) return 'detached';
  return own === inFront ? 'foreground' : 'background';
}

/** The ids of this process's group and of the group that has the terminal. Node has no function for either. */
function processGroups(): (string | undefined)[] {
  try {
    const stat = readFileSync('/proc/self/stat', 'utf8');
    const [, , own, , , inFront] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return [own, inFront];
  } catch {
    const { stdout } = spawnSync('ps', ['-o', 'pgid=', '-o', 'tpgid=', '-p', `${process.pid}`], { encoding: 'utf8' });
    return stdout?.trim().split(/\s+/) ?? [];
  }
}

/** Sends a signal to the whole job, as the terminal does. Under `npm start`, that includes npm. */
export function signalJob(signal: NodeJS.Signals): void {
  if (process.platform === 'win32') process.emit(signal, signal);
  else process.kill(0, signal);
}
