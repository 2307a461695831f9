import {
  appendFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A real, empty folder that lasts for one test. */
export class Folder {
  root = realpathSync(mkdtempSync(join(tmpdir(), 'freshet-test-')));

  constructor(files = {}) {
    onTestFinished(() => rmSync(this.root, { recursive: true, force: true }));
    for (const [name, content] of Object.entries(files)) this.write(name, content);
  }

  path(name) {
    return join(this.root, name);
  }

  /** A name that ends in a slash is a folder. */
  write(name, content) {
    mkdirSync(name.endsWith('/') ? this.path(name) : dirname(this.path(name)), { recursive: true });
    if (!name.endsWith('/')) writeFileSync(this.path(name), content);
  }

  /** Makes a file appear whole. */
  drop(name, content) {
    this.write(`${name}.tmp`, content);
    this.move(`${name}.tmp`, name);
  }

  append(name, content) {
    appendFileSync(this.path(name), content);
  }

  move(from, to) {
    mkdirSync(dirname(this.path(to)), { recursive: true });
    renameSync(this.path(from), this.path(to));
  }

  remove(name) {
    rmSync(this.path(name), { recursive: true });
  }

  has(name) {
    return existsSync(this.path(name));
  }

  read(name) {
    return this.has(name) ? readFileSync(this.path(name), 'utf8') : '';
  }

  lines(name) {
    return parseLines(this.read(name));
  }
}

export function parseLines(text) {
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

export function ndjson(rows) {
  return rows.map((row) => `${JSON.stringify(row)}\n`).join('');
}

export function csv(rows, names = Object.keys(rows[0])) {
  return [names, ...rows.map((row) => names.map((name) => row[name] ?? ''))]
    .map((cells) => `${cells.join(',')}\n`)
    .join('');
}
