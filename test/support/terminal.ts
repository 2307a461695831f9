import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import xterm from '@xterm/headless';
import { expect, onTestFinished } from 'vitest';
import { FRESHET } from './command.js';

/** The `script` of util-linux gives a program a real pseudo-terminal. That of macOS takes other flags. */
export const HAS_TERMINAL = /util-linux/.test(spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout ?? '');

/** An interactive shell in a pseudo-terminal, and an emulator that shows what a user would see of it. */
export class Terminal {
  /** Every byte that the terminal has been sent. */
  output = '';

  static async open(folder, { columns = 80, rows = 24, env = {} } = {}) {
    const terminal = new Terminal(folder, columns, rows, env);
    await terminal.shows('ready>');
    terminal.device = folder.read('device').trim();
    terminal.modesAtStart = terminal.stty('-g');
    return terminal;
  }

  constructor(folder, cols, rows, env) {
    this.folder = folder;
    this.emulator = new xterm.Terminal({ cols, rows, allowProposedApi: true });
    // The process of `freshet` is that of this script, so the script can tell its id.
    folder.write(
      'bin/freshet',
      `#!/bin/sh\necho $$ > "${folder.path('pid')}"\nexec "${process.execPath}" "${FRESHET}" "$@"\n`,
    );
    chmodSync(folder.path('bin/freshet'), 0o755);
    const shell = `tty > device; stty cols ${cols} rows ${rows}; PS1='ready> ' exec sh -i`;
    const PATH = `${folder.path('bin')}:${process.env.PATH}`;
    this.child = spawn('script', ['-qfc', shell, '/dev/null'], {
      cwd: folder.root,
      env: { ...process.env, PATH, SHELL: '/bin/sh', ENV: '', TERM: 'xterm-256color', NO_COLOR: '', ...env },
    });
    this.child.stdout.setEncoding('utf8').on('data', (text) => {
      this.output += text;
      this.emulator.write(text);
    });
    const closed = once(this.child, 'close');
    onTestFinished(async () => {
      try {
        if (this.isRunning) this.signal('SIGKILL');
      } catch {
        // It has just ended by itself.
      }
      this.child.kill('SIGKILL');
      await closed;
      this.emulator.dispose();
    });
  }

  /** The lines on the main screen and above it, or those of the alternate screen while that is shown. */
  get lines() {
    const buffer = this.emulator.buffer.active;
    return Array.from({ length: buffer.length }, (_, row) => buffer.getLine(row).translateToString().trimEnd());
  }

  get text() {
    return this.lines.join('\n');
  }

  get isFullScreen() {
    return this.emulator.buffer.active.type === 'alternate';
  }

  /** Whether the last `freshet` that was started in this terminal is still there. */
  get isRunning() {
    return this.folder.has('pid') && this.processState() !== undefined;
  }

  /** A letter, such as T for a process that is stopped. */
  processState() {
    const pid = this.folder.read('pid').trim();
    try {
      const isOurs = readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(FRESHET);
      return isOurs ? /\) (\w)/.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'))[1] : undefined;
    } catch {
      return undefined;
    }
  }

  /** The number of the color in which a text begins, or -1 for the default. */
  colorOf(text) {
    const row = this.lines.findIndex((line) => line.includes(text));
    return this.emulator.buffer.active.getLine(row).getCell(this.lines[row].indexOf(text)).getFgColor();
  }

  type(keys) {
    this.child.stdin.write(keys);
  }

  signal(name) {
    process.kill(Number(this.folder.read('pid')), name);
  }

  shows(text) {
    return expect.poll(() => this.text).toMatch(text);
  }

  /** Runs a command to its end on an empty screen, and gives the lines that it has printed. */
  async run(command) {
    const id = this.output.length;
    this.type(`printf '\\033[H\\033[2J\\033[3J'; ${command}; echo "exit $? at ${id}"\n`);
    await this.shows(new RegExp(`exit \\d+ at ${id}\nready>`));
    return this.text.replace(/ at \d+\nready>\s*$/, '');
  }

  resize(columns, rows) {
    this.emulator.resize(columns, rows);
    this.stty('cols', `${columns}`, 'rows', `${rows}`);
  }

  stty(...args) {
    return execFileSync('stty', ['-F', this.device, ...args], { encoding: 'utf8' });
  }

  /** Waits for the main screen, and checks that wrapping, the cursor and the modes, such as echo, are as they were. */
  async isClean() {
    await expect.poll(() => this.isFullScreen).toBe(false);
    expect(this.emulator.modes.wraparoundMode).toBe(true);
    expect(this.output.lastIndexOf('\x1b[?25h')).toBeGreaterThan(this.output.lastIndexOf('\x1b[?25l'));
    // A shell that edits its line has the modes of the start only once it has shown its prompt again.
    await expect.poll(() => this.stty('-g')).toBe(this.modesAtStart);
  }
}
