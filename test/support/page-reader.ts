// Follows pages of the manual as a reader would, block by block, in one empty folder with `freshet` on the PATH.
//
// The word after a block's language says what to do with it:
//   tested        Runs the block, which is `sh` or `js`. It must succeed.
//   background    Stops the last such block, starts this one, and leaves it running.
//   file=NAME     Saves the block as that file. The text above the block must name the file too.
//   append=NAME   Adds it to the end of the file, without its first line if the file has that line, such as `sinks:`.
//   prepend=NAME  Adds it at the top of the file. Commas separate several names.
//   prints        The block is part of what the last `tested` block printed. A `…` stands for any text within a line.
//   warns         The block is part of a warning. On a how-to page, a warning that no block expects fails the test.
//   posts         The lines are the messages that the chat has got since the last such block, in any order.
//   opens         The block is an address of the live page, which must load.
//
// These flags may follow:
//   eventually    With `tested`: the command is repeated until it prints the next block, as a watcher catches up.
//   stop          The background command is stopped first, as with Ctrl-C.
//   setup         The block is left out if an earlier page has set up the folder.
//   services      The block needs a server, so only the tests in test/services run it.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { freePort } from '../services/free-port.js';
import { FRESHET, REPOSITORY } from './command.js';
import { Folder } from './folder.js';
import { markedBlocksOf } from './manual.js';
import { Receiver } from './receiver.js';

/** A warning or an error, in the plain log or in the JSON log. */
const PROBLEM = /^(?:warning|error): .*|^\{.*"event":"(?:warning|error)".*/gm;

export class PageReader {
  folder = new Folder({ 'project/': '', 'bin/': '', 'node_modules/': '' });
  /** Pairs of a text on the page and what is run in its place. */
  replacements = [];
  processes = [];
  expectedWarnings = [];
  pagesFollowed = 0;
  postsSeen = 0;
  lastDateAt = 0;

  /** What to do for each marker. A test may add its own. */
  actions = {
    tested: (block) => this.run(block),
    background: (block) => this.startInBackground(block),
    file: (block) => this.edit(block, () => block.code),
    append: (block) => this.edit(block, (text) => text + withoutRepeatedFirstLine(block.code, text)),
    prepend: (block) => this.edit(block, (text) => block.code + text),
    prints: (block) => this.expectOutput(block),
    warns: (block) => this.expectWarning(block),
    posts: (block) => this.expectPosts(block),
    opens: (block) => this.expectPage(block),
  };

  static async start({ hasServices = false } = {}) {
    const reader = new PageReader();
    const { folder } = reader;
    symlinkSync(FRESHET, folder.path('bin/freshet'));
    symlinkSync(REPOSITORY, folder.path('node_modules/freshet'));
    symlinkSync(`${REPOSITORY}node_modules/rxjs`, folder.path('node_modules/rxjs'));
    reader.hasServices = hasServices;
    reader.chat = await Receiver.start();
    // Whatever addresses a page gives, the test stays on loopback and on ports of its own.
    reader.replacements.push(
      [/\b4141\b/g, await freePort()],
      [/\b0\.0\.0\.0\b|(?<=\/\/)SERVER\b/g, '127.0.0.1'],
      [/https:\/\/[\w.-]+/g, new URL(reader.chat.url).origin],
    );
    onTestFinished(() => Promise.all(reader.processes.map((it) => it.stop('SIGKILL'))));
    return reader;
  }

  async follow(page) {
    for (const block of markedBlocksOf(page)) {
      const { marker, flags } = block;
      if (flags.includes('services') && !this.hasServices) continue;
      if (flags.includes('setup') && this.pagesFollowed > 0) continue;
      if (flags.includes('stop')) await this.stopBackground();
      expect(Object.keys(this.actions), `the markers of ${page}`).toContain(marker);
      const code = this.replacements.reduce((text, [from, to]) => text.replaceAll(from, to), block.code);
      await this.actions[marker]({ ...block, code });
    }
    this.pagesFollowed++;
  }

  /** Stops what still runs, and checks that there was no warning or message that the pages do not show. */
  async expectNoSurprises() {
    await this.stopBackground();
    expect(this.problems.filter((line) => !this.expectedWarnings.some((it) => it.test(line)))).toEqual([]);
    expect(this.chat.requests.slice(this.postsSeen)).toEqual([]);
  }

  get problems() {
    return this.processes.flatMap(({ stderr }) => stderr.match(PROBLEM) ?? []);
  }

  read(name) {
    return this.folder.read(`project/${name}`);
  }

  /** Starts a program in a process group of its own, so that a signal reaches all of a pipeline, as Ctrl-C does. */
  spawn(program, args, variables = {}) {
    const child = spawn(program, args, {
      cwd: this.folder.path('project'),
      env: { PATH: `${this.folder.path('bin')}:${process.env.PATH}`, ...variables },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    const running = {
      stdout: '',
      stderr: '',
      hasEnded: false,
      exited: once(child, 'close').then(([code, signal]) => {
        running.hasEnded = true;
        return code ?? signal;
      }),
      stop(signal) {
        try {
          if (!running.hasEnded) process.kill(-child.pid, signal);
        } catch (error) {
          if (error.code !== 'ESRCH') throw error;
        }
        return running.exited;
      },
    };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        running[name] += text;
      });
    }
    this.processes.push(running);
    return running;
  }

  async run({ language, code, flags }) {
    // A reader takes more than a second between two steps, so samples that call `date` get different times.
    const callsDate = code.includes('$(date ');
    if (callsDate) await expect.poll(thisSecond).toBeGreaterThan(this.lastDateAt);
    this.runAgain = () =>
      language === 'sh'
        ? this.spawn('bash', ['-ec', code])
        : this.spawn(process.execPath, ['--input-type=module', '-e', code]);
    this.last = this.runAgain();
    this.isRepeated = flags.includes('eventually');
    const exitCode = await this.last.exited;
    if (callsDate) this.lastDateAt = thisSecond();
    if (!this.isRepeated) expect(exitCode, `${code}\n${this.last.stderr}`).toBe(0);
  }

  async startInBackground({ code }) {
    await this.stopBackground();
    const running = this.spawn('bash', ['-ec', code]);
    this.background = running;
    if (!code.includes('freshet watch')) return;
    await expect.poll(() => running.hasEnded || running.stderr.includes('Watching')).toBe(true);
    expect(running.hasEnded, running.stderr).toBe(false);
  }

  async stopBackground() {
    const running = this.background;
    if (!running) return;
    this.background = undefined;
    expect(running.hasEnded, `A background command ended by itself.\n${running.stderr}`).toBe(false);
    await running.stop('SIGINT');
  }

  edit({ argument, prose }, change) {
    for (const name of argument.split(',')) {
      expect(prose, 'A reader does not see the marker, so the text must name the file.').toContain(name);
      this.folder.drop(`project/${name}`, change(this.read(name)));
    }
  }

  async expectOutput({ code }) {
    if (!this.isRepeated) return expect(this.last.stdout).toMatch(patternOf(code));
    const outputOfAnotherRun = async () => {
      const running = this.runAgain();
      await running.exited;
      return running.stdout;
    };
    await expect.poll(outputOfAnotherRun, { interval: 100 }).toMatch(patternOf(code));
  }

  async expectWarning({ code }) {
    const pattern = patternOf(code.trim());
    this.expectedWarnings.push(pattern);
    const problems = () => this.problems.join('\n');
    if (this.background) await expect.poll(problems).toMatch(pattern);
    else expect(problems()).toMatch(pattern);
  }

  async expectPosts({ code }) {
    const expected = code.trim().split('\n').sort();
    const newPosts = () => this.chat.requests.slice(this.postsSeen).map(({ body }) => JSON.parse(body).text);
    await expect.poll(() => newPosts().sort()).toEqual(expected);
    this.postsSeen += expected.length;
  }

  /** Does what a browser does: it takes the cookie that it gets for the token, and follows the redirect. */
  async expectPage({ code }) {
    const address = code.trim().replace('TOKEN', parseEnv(this.read('secrets.env')).FRESHET_UI_TOKEN);
    const { headers } = await fetch(address, { redirect: 'manual' });
    const target = new URL(headers.get('location'), address);
    expect(target.href).toBe(address.replace(/[?&]token=.*/, ''));
    const [cookie] = headers.get('set-cookie').split(';');
    const page = await fetch(target, { headers: { cookie } });
    expect([page.status, page.headers.get('content-type')]).toEqual([200, expect.stringContaining('text/html')]);
  }
}

/** Matches the text as it stands, except that `…` matches anything within a line. */
export function patternOf(text) {
  return new RegExp(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*'));
}

function withoutRepeatedFirstLine(addition, text) {
  const [first] = addition.split('\n');
  return text.split('\n').includes(first) ? addition.slice(first.length + 1) : addition;
}

function thisSecond() {
  return Math.floor(Date.now() / 1000);
}
