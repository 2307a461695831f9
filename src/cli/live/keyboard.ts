import { isatty } from 'node:tty';
import { jobPlace } from './job-control.js';

/**
 * Reads single keys, so that what is typed is not echoed into the screen. It does so only if standard input is the
 * terminal. In a pipeline the keys may be meant for another program, such as an `ssh` that asks for a password.
 */
export class Keyboard {
  isCaptured = false;

  constructor(private readonly onKeys: (keys: string) => void) {}

  capture(): void {
    if (this.isCaptured || !isatty(0) || jobPlace() !== 'foreground') return;
    this.isCaptured = true;
    const { stdin } = process;
    // Reading and changing the mode both fail once the terminal has gone.
    stdin.off('error', ignore).on('error', ignore);
    // Node skips a mode that it believes is set, although the shell has reset it if the job was stopped meanwhile.
    stdin.setRawMode(false).setRawMode(true);
    stdin.setEncoding('utf8').on('data', this.onKeys).resume();
  }

  release(): void {
    if (!this.isCaptured) return;
    this.isCaptured = false;
    process.stdin.off('data', this.onKeys).pause();
    if (jobPlace() !== 'background') process.stdin.setRawMode(false);
  }
}

function ignore(): void {}
