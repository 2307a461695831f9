import { fstatSync, statSync } from 'node:fs';
import { codeOf, describePlace, messageOf, type Notice, type Problem, runtimeError } from '../errors.js';
import { toJsonLine } from '../inspect/json-lines.js';
import { type FlagSpellings, fitHint } from '../project/fit-hint.js';
import type { OutputFormat } from '../project/types.js';
import { escapeControls, paint } from '../sinks/escapes.js';
import type { Output } from '../sinks/printer.js';

const COLORS = { error: 31, warning: 33, note: 2 };

/** The flags of the command that this process runs, once that is known. */
let commandFlags: FlagSpellings | undefined;

/** Makes every Log keep its hints to these flags. */
export function setCommandFlags(flags: FlagSpellings): void {
  commandFlags = flags;
}

/** A problem whose hint names only flags that this command has. */
export function withFittingHint(problem: Problem): Problem {
  return commandFlags ? fitHint(problem, commandFlags) : problem;
}

/** Whether standard error goes to the very terminal that standard output goes to. */
export function sharesTerminal(): boolean {
  if (!process.stdout.isTTY || !process.stderr.isTTY) return false;
  if (process.platform === 'win32') return true;
  const devices = [fstatSync(1).rdev, fstatSync(2).rdev];
  // /dev/tty is a second name for the terminal of the session, with a device number of its own.
  return devices[0] === devices[1] || devices.includes(statSync('/dev/tty', { throwIfNoEntry: false })?.rdev ?? -1);
}

export function hasColor(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/** Standard output. Once its reader has gone, as after `| head`, `onClosed` is called and the rest is dropped. */
export function standardOutput(format: OutputFormat, onClosed: () => void = () => undefined): Output {
  const { stdout } = process;
  let isClosed = false;
  stdout.on('error', () => undefined);
  return {
    format,
    get screen() {
      return {
        color: hasColor(stdout),
        ...(stdout.isTTY && { columns: stdout.columns || 80, rows: stdout.rows || 24 }),
      };
    },
    async write(text) {
      const error = isClosed
        ? undefined
        : await new Promise<Error | null | undefined>((resolve) => stdout.write(text, resolve));
      if (!error) return;
      if (!['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED'].includes(codeOf(error) ?? '')) {
        throw runtimeError(
          `Cannot write to standard output: ${messageOf(error)}`,
          'The sink files and the state are not affected.',
        );
      }
      isClosed = true;
      onClosed();
    },
  };
}

/** Formats errors, warnings and notes, as text or as JSON lines, and writes them to standard error. */
export class Log {
  private statusLine = '';
  private diverted: ((text: string) => void) | undefined;

  constructor(
    private readonly options: { readonly quiet?: boolean | undefined; readonly logFormat?: string | undefined } = {},
  ) {}

  get isJson(): boolean {
    return this.options.logFormat === 'json';
  }

  get hasStatusLine(): boolean {
    return process.stderr.isTTY === true && process.env.TERM !== 'dumb' && !this.isJson && !this.options.quiet;
  }

  readonly notify = (notice: Notice): void => {
    if (notice.level !== 'note' || !this.options.quiet) this.report(notice.level, notice);
  };

  report(level: keyof typeof COLORS, problem: Problem): void {
    const { message, place, hint } = withFittingHint(problem);
    if (this.isJson) {
      this.record(level, { message, ...place, hint });
      return;
    }
    const where = place && `${describePlace(place)}: `;
    const label = paint(`${level}:`, COLORS[level], { color: hasColor(process.stderr) });
    this.setStatusLine('');
    this.write(
      `${label} ${escapeControls(`${where ?? ''}${message}`)}\n${hint ? `  hint: ${escapeControls(hint)}\n` : ''}`,
    );
  }

  /** Hands all text to `write` in place of standard error, and shows no status line. The live screen needs that. */
  divert(write: (text: string) => void): void {
    this.diverted = write;
  }

  write(text: string): void {
    if (this.diverted) this.diverted(text);
    else process.stderr.write(text);
  }

  /** Writes one line of the JSON log. */
  record(event: string, fields: object): void {
    this.write(toJsonLine({ time: new Date().toISOString(), event, ...fields }));
  }

  /** Shows a line at the bottom of the terminal, in place of the previous one. An empty text clears it. */
  setStatusLine(text: string): void {
    if (this.diverted) return;
    if (text !== this.statusLine) process.stderr.write(`\r\x1b[K${text.slice(0, (process.stderr.columns || 80) - 1)}`);
    this.statusLine = text;
  }
}
