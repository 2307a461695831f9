import { isatty, ReadStream } from 'node:tty';
import { jobPlace } from './job-control.js';

/**
 * Reads single keys, so that what is typed is not echoed into the screen. It does so only if standard input is the
 * terminal. In a pipeline the keys may be meant for another program, such as an `ssh` that asks for a password.
 */
export class Keyboard {
  isCaptured = false;
  private input: ReadStream | undefined;

  constructor(private readonly onKeys: (keys: string) => void) {}

  capture(): void {
    if (this.isCaptured || !isatty(0) || jobPlace() !== 'foreground') return;
    this.isCaptured = true;
    this.input ??= this.open();
    // Node skips a mode that it believes is set, although the shell has reset it if the job was stopped meanwhile.
    this.input.setRawMode(false).setRawMode(true).resume();
  }

  release(): void {
    const { input } = this;
    if (!this.isCaptured || !input) return;
    this.isCaptured = false;
    if (jobPlace() === 'background') {
      // The shell has the terminal, and a read or a change of mode would stop this job.
      input.pause().unref();
      return;
    }
    // If the stream stayed open, Node would set the mode once more at its exit, which stops a job in the background.
    input.setRawMode(false).destroy();
    this.input = undefined;
  }

  private open(): ReadStream {
    const buffer = Buffer.alloc(1024);
    const callback = (length: number): boolean => {
      this.onKeys(buffer.toString('utf8', 0, length));
      return true;
    };
    // Only a stream with `onread` stops reading as soon as it is paused.
    const options = { readable: true, onread: { buffer, callback } };
    // Reading and changing the mode both fail once the terminal has gone.
    return new ReadStream(0, options).on('error', () => undefined);
  }
}
