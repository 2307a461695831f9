import { createHash } from 'node:crypto';
import { readFileSync, utimesSync } from 'node:fs';
import { expect } from 'vitest';
import { Folder } from '../support/folder.js';
import { CURRENT } from './build.js';
import {
  filesUnder,
  rowsOf,
  shown,
  sinksOf,
  sortedWithinBatches,
  statusOf,
  verdictOf,
  withFieldsOf,
} from './observe.js';

const FIRST_FILE_TIME = Date.parse('2026-01-15T12:00:00Z') / 1000;

/**
 * One project in two folders that get the same input. A release runs in both until `switchBuilds`. From then on it
 * continues alone in `reference`, the new build continues in `upgraded`, and whatever differs fails the test.
 *
 * The release writes each folder's state itself. A copy would have other inodes and ctimes, which a real upgrade has not.
 */
export class Upgrade {
  reference = new Folder();
  upgraded = new Folder();
  #build;
  #hasSwitched = false;
  #writes = 0;
  #runs = 0;
  #options;

  /**
   * `show` names the queries whose `show` output is compared as well as their rows. `tables` names the sources whose
   * history is compared. `ordered` names the queries that fix the order of their rows, by a full ORDER BY or by arrival,
   * so that their sinks must be equal byte for byte. In other sinks the lines of one batch may come in any order.
   */
  constructor(release, files, { show = [], tables = [], ordered = [] } = {}) {
    this.release = release;
    this.#build = release;
    this.#options = { show, tables, ordered };
    this.write(files);
  }

  write(files) {
    for (const [name, content] of Object.entries(files)) this.#edit(name, (folder) => folder.write(name, content));
  }

  append(name, content) {
    this.#edit(name, (folder) => folder.append(name, content));
  }

  move(from, to) {
    for (const folder of [this.reference, this.upgraded]) folder.move(from, to);
  }

  remove(name) {
    for (const folder of [this.reference, this.upgraded]) folder.remove(name);
  }

  /** Runs `freshet run` in both folders. Resolves to what the release did: its `code`, `stdout` and `stderr`. */
  run(...flags) {
    return this.step((build, folder) => build.freshet(folder, 'run', '--quiet', ...flags));
  }

  /** The same for any process, which `start` starts from a build and a folder. */
  async step(start) {
    const [expected, actual] = await this.#inBoth(start);
    const when = `after run ${++this.#runs}`;
    expect(actual.code, `The exit code ${when}, with this on standard error:\n${actual.stderr}`).toBe(expected.code);
    if (!this.#hasSwitched) return expected;
    expect(actual.stdout, `Standard output ${when}`).toBe(expected.stdout);
    await this.#compareSinks(when);
    await this.#compareStatus(when);
    return expected;
  }

  /** Upgrades one folder, and checks that the new build can read the release's state there without writing to it. */
  async switchBuilds(build = CURRENT) {
    // If the release differed from itself, a later difference would say nothing about the upgrade.
    await this.#compareSinks('of the release in its two folders');
    this.#build = build;
    this.#hasSwitched = true;
    const before = digestsOfState(this.upgraded);
    await this.#compareStatus('before the first run of the new build');
    await this.compareResults('before the first run of the new build');
    expect(digestsOfState(this.upgraded), 'The state after commands that only read').toEqual(before);
  }

  /** Compares `sql`, `show` and `verify`, and keeps the release's answers in `rows` and `verdict`. */
  async compareResults(when = `after run ${this.#runs}`) {
    const queries = this.status.queries.filter(({ state }) => state === 'ok').map(({ name }) => name);
    const names = [...queries, ...this.#options.tables];
    this.rows = await this.#compare(`The rows ${when}`, (build, folder) => rowsOf(build, folder, names));
    for (const query of this.#options.show)
      await this.#compare(`"show ${query}" ${when}`, (build, folder) => shown(build, folder, query));
    this.verdict = await this.#compare(`"verify" ${when}`, verdictOf);
  }

  /** What the release's `status` said of a query when it was last compared. */
  query(name) {
    return this.status.queries.find((query) => query.name === name);
  }

  async #compareStatus(when) {
    const [expected, actual] = await this.#inBoth(statusOf);
    expect(withFieldsOf(expected, actual), `The status ${when}`).toEqual(expected);
    // The release leaves this field out of a whole query, so the comparison above would take it for a new one.
    const lacking = ({ queries }) => queries.filter(({ lacks }) => lacks).map(({ name }) => name);
    expect(lacking(actual), `The queries that lack dropped rows ${when}`).toEqual(lacking(expected));
    this.status = expected;
  }

  async #compareSinks(when) {
    const [expected, actual] = await this.#inBoth((_, folder) => sinksOf(folder));
    expect(Object.keys(actual), `The files in the sink folder ${when}`).toEqual(Object.keys(expected));
    for (const name of Object.keys(expected)) {
      const [query] = name.split(/[./]/);
      const isOrdered = this.#options.ordered.includes(query) && !name.endsWith('.late.ndjson');
      const arrange = (lines) => (isOrdered ? lines : sortedWithinBatches(lines));
      expect(arrange(actual[name]), `The sink ${name} ${when}`).toEqual(arrange(expected[name]));
    }
  }

  async #compare(label, observe) {
    const [expected, actual] = await this.#inBoth(observe);
    expect(actual, label).toEqual(expected);
    return expected;
  }

  #inBoth(action) {
    return Promise.all([action(this.release, this.reference), action(this.#build, this.upgraded)]);
  }

  /** Files are read oldest first, so each write gets a time of its own, which is the same in both folders. */
  #edit(name, change) {
    const time = FIRST_FILE_TIME + this.#writes++;
    for (const folder of [this.reference, this.upgraded]) {
      change(folder);
      utimesSync(folder.path(name), time, time);
    }
  }
}

function digestsOfState(folder) {
  const digestOf = (name) =>
    createHash('sha256')
      .update(readFileSync(folder.path(`.freshet/${name}`)))
      .digest('hex');
  return Object.fromEntries(filesUnder(folder.path('.freshet')).map((name) => [name, digestOf(name)]));
}

/** The files of a project's queries, from their SQL by name. */
export function queryFiles(queries) {
  return Object.fromEntries(Object.entries(queries).map(([name, sql]) => [`queries/${name}.sql`, sql]));
}
