import { stripVTControlCharacters } from 'node:util';
import { plural } from '../../errors.js';
import { widthOf } from '../../sinks/table.js';
import { jobPlace, signalJob } from './job-control.js';
import { Keyboard } from './keyboard.js';
import { TerminalWriter } from './terminal-writer.js';

/** Switches to the alternate screen, hides the cursor, and turns off the wrapping of long lines. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';
/** A terminal that knows these two shows all that comes between them at once. */
const FRAME = { begin: '\x1b[?2026h', end: '\x1b[?2026l' };
const ERASE_REST_OF_LINE = '\x1b[K';
const KEYS = { interrupt: '\x03', redraw: '\x0c', suspend: '\x1a', abort: '\x1c', quit: 'q' };
const MOST_HELD = 1000;

export interface FullScreenEvents {
  /** The screen must be drawn again, as after a change of its size. */
  onStale(): void;
  onQuit(): void;
}

/** Borrows the whole terminal, and gives it back as it was whenever the process ends or is suspended. */
export class FullScreen {
  private isShown = false;
  private isClosed = false;
  private readonly writer = new TerminalWriter();
  private readonly keyboard = new Keyboard((keys) => this.handleKeys(keys));
  /** The text for standard error that has come while the screen was shown. */
  private held: string[] = [];
  private droppedCount = 0;
  private lastFrame = '';

  constructor(private readonly events: FullScreenEvents) {
    // Node also emits this before it prints an uncaught exception.
    process.on('exit', () => this.close());
    process.stdout.on('resize', () => this.invalidate());
    if (process.platform === 'win32') return;
    for (const signal of ['SIGHUP', 'SIGQUIT']) {
      process.once(signal, () => {
        this.close();
        process.kill(process.pid, signal);
      });
    }
    process.on('SIGTSTP', this.onSuspend);
    process.on('SIGCONT', () => {
      // SIGSTOP gives no chance to leave the screen, so that is made up for here.
      if (this.isShown) this.leave();
      this.invalidate();
    });
  }

  get size(): { readonly columns: number; readonly rows: number } {
    return { columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 };
  }

  get readsKeys(): boolean {
    return this.keyboard.isCaptured;
  }

  /** Takes the terminal if it can. Returns false in the background, and while the terminal is not reading. */
  prepare(): boolean {
    this.writer.sendMore();
    if (this.isClosed || this.writer.isBehind) return false;
    if (!this.isShown && jobPlace() !== 'background') this.enter();
    return this.isShown;
  }

  /** Overwrites each line in place. Nothing is erased first, so nothing flickers. */
  draw(lines: readonly string[]): void {
    const { columns, rows } = this.size;
    const frame = Array.from({ length: rows }, (_, row) => {
      const line = lines[row] ?? '';
      // After a full line the cursor rests on its last character, which erasing would remove.
      const isFull = widthOf(stripVTControlCharacters(line)) >= columns;
      return `\x1b[${row + 1};1H${line}${isFull ? '' : ERASE_REST_OF_LINE}`;
    }).join('');
    if (frame !== this.lastFrame) this.writer.write(FRAME.begin + frame + FRAME.end);
    this.lastFrame = frame;
  }

  /** Has the screen drawn again, even if its text is the same. */
  invalidate(): void {
    this.lastFrame = '';
    this.events.onStale();
  }

  /** Writes to standard error, at once or else when the screen is left. */
  writeError(text: string): void {
    this.held.push(text);
    if (this.held.length > MOST_HELD) {
      this.held.shift();
      this.droppedCount++;
    }
    if (!this.isShown && !this.writer.isBehind) this.releaseHeld();
  }

  /** Gives the terminal back for good, without waiting for one that is not reading. */
  stop(): void {
    this.isClosed = true;
    if (this.isShown) this.leave();
  }

  /** Like `stop`, but it waits until the terminal has taken everything. */
  close(): void {
    this.stop();
    this.finishWriting();
  }

  private enter(): void {
    this.isShown = true;
    this.keyboard.capture();
    this.writer.write(ENTER);
    // A job that is stopped or in the background is not told of a new size. This makes Node ask for it.
    if (process.platform !== 'win32') process.kill(process.pid, 'SIGWINCH');
    this.invalidate();
  }

  private leave(): void {
    this.isShown = false;
    this.keyboard.release();
    this.writer.write(LEAVE);
    if (!this.writer.isBehind) this.releaseHeld();
  }

  private finishWriting(): void {
    this.writer.flush();
    this.releaseHeld();
  }

  private releaseHeld(): void {
    if (this.droppedCount > 0) {
      const dropped = plural(this.droppedCount, 'earlier message');
      this.held.unshift(`note: This list leaves out ${dropped}. To keep all, start with 2> freshet.log.\n`);
    }
    if (this.held.length > 0) process.stderr.write(this.held.join(''));
    this.held = [];
    this.droppedCount = 0;
  }

  /** While keys are read, the terminal sends no signals for them, so they are sent from here. */
  private handleKeys(keys: string): void {
    if (keys.includes(KEYS.interrupt)) signalJob('SIGINT');
    else if (keys === KEYS.quit) this.events.onQuit();
    else if (keys.includes(KEYS.redraw)) this.invalidate();
    else if (process.platform === 'win32') return;
    else if (keys.includes(KEYS.suspend)) this.suspend(() => signalJob('SIGTSTP'));
    else if (keys.includes(KEYS.abort)) {
      this.close();
      signalJob('SIGQUIT');
    }
  }

  private readonly onSuspend = (): void => this.suspend(() => process.kill(process.pid, 'SIGTSTP'));

  /** `sendSignal` returns only when the job is continued, because the signal stops a process that has no listener for it. */
  private suspend(sendSignal: () => void): void {
    if (this.isShown) this.leave();
    this.finishWriting();
    process.off('SIGTSTP', this.onSuspend);
    sendSignal();
    process.on('SIGTSTP', this.onSuspend);
  }
}
