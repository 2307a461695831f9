import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from '../support/command.js';
import { copyExample } from '../support/examples.js';
import { Scenario } from '../support/scenario.js';

/** Public data with published answers. It is not part of the repository: docs/architecture.md lists it. */
export const DATA = process.env.FRESHET_DATA ?? join(REPOSITORY, '..', 'shared', 'data');
if (!existsSync(DATA)) throw new Error(`These tests need the data in ${DATA}. Set FRESHET_DATA if it is elsewhere.`);

export function dataFile(name) {
  return readFileSync(join(DATA, name));
}

export function dataLines(name) {
  return dataFile(name)
    .toString()
    .split(/(?<=\n)/);
}

export function inPieces(items, count) {
  const size = Math.ceil(items.length / count);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size)).filter(
    (piece) => piece.length > 0,
  );
}

/** A copy of a shipped example, in which each of `sources` reads an empty folder of its own name. */
export function example(name, sources) {
  const scenario = new Scenario({
    queries: {},
    files: Object.fromEntries(sources.map((source) => [`${source}/`, ''])),
  });
  scenario.flags = {
    config: copyExample(scenario, name),
    source: sources.map((source) => `${source}=${scenario.path(source)}`),
    state: scenario.path('state'),
    out: scenario.path('out'),
  };
  return scenario;
}
