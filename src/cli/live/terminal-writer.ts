import { constants, openSync, writeSync } from 'node:fs';
import { codeOf } from '../../errors.js';

/**
 * Writes to the terminal without waiting for it. Node's own writes to a terminal block the whole process, so after
 * Ctrl-S, or on an SSH connection that hangs, no batch would run any more.
 */
export class TerminalWriter {
  private readonly descriptor = reopenWithoutBlocking();
  private unsent = Buffer.alloc(0);

  /** Whether the terminal has yet to take some of the text. */
  get isBehind(): boolean {
    return this.unsent.length > 0;
  }

  write(text: string): void {
    this.unsent = Buffer.concat([this.unsent, Buffer.from(text)]);
    this.sendMore();
  }

  /** Sends as much as the terminal takes at once. */
  sendMore(): void {
    if (this.descriptor === undefined) this.flush();
    else if (this.isBehind) this.sendTo(this.descriptor);
  }

  /** Sends the rest, and waits for the terminal if it must. */
  flush(): void {
    if (this.isBehind) process.stdout.write(this.unsent);
    this.unsent = Buffer.alloc(0);
  }

  private sendTo(descriptor: number): void {
    try {
      this.unsent = this.unsent.subarray(writeSync(descriptor, this.unsent));
    } catch (error) {
      // Any other error means that the terminal has gone, so nobody is left to read the text.
      if (codeOf(error) !== 'EAGAIN') this.unsent = Buffer.alloc(0);
    }
  }
}

/** Only Linux can open standard output a second time, with flags that the shell does not share. */
function reopenWithoutBlocking(): number | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    return openSync('/proc/self/fd/1', constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    // After `su`, the terminal belongs to another user.
    return undefined;
  }
}
