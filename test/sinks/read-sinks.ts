import { cpSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { openOracle } from '../support/oracle.js';

export const ALL_SINKS = '-- @sink ndjson, csv, parquet\n';

/** The lines of a query's three sinks, as objects. The CSV must have no commas or newlines within its fields. */
export async function linesOfSinks(scenario, query) {
  const [names, ...cells] = scenario
    .read(`out/${query}.csv`)
    .trimEnd()
    .split('\n')
    .map((line) => line.split(','));
  const typed = (cell) => (Number.isNaN(Number(cell)) ? cell : Number(cell));
  const parts = await (await openOracle()).rows(
    `SELECT to_json(it)::VARCHAR AS line FROM '${scenario.path(`out/${query}/*.parquet`)}' it`,
  );
  return {
    ndjson: scenario.lines(`out/${query}.ndjson`),
    csv: cells.map((row) => Object.fromEntries(names.map((name, index) => [name, typed(row[index])]))),
    parquet: parts.map(({ line }) => JSON.parse(line)),
  };
}

/** The bytes of every file in the output folder, by its path there. */
export function bytesOfSinks(scenario, folder = 'out') {
  const names = readdirSync(scenario.path(folder), { recursive: true, encoding: 'utf8' }).sort();
  const files = names.filter((name) => statSync(scenario.path(`${folder}/${name}`)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(scenario.path(`${folder}/${name}`), 'latin1')]));
}

/** Makes `to` a copy of `from`, as a backup or a restore does. */
export function copy(scenario, from, to) {
  rmSync(scenario.path(to), { recursive: true, force: true });
  cpSync(scenario.path(from), scenario.path(to), { recursive: true });
}

/** Drops each file and reads it in a batch of its own. */
export async function readEach(scenario, files) {
  for (const [name, content] of Object.entries(files)) {
    scenario.write(`drop/${name}`, content);
    await scenario.readAll();
  }
}

/** Closes the state as a kill would, so that the last batch stays in the outbox. */
export function kill(scenario) {
  scenario.engine.store.close();
  scenario.engine = undefined;
}
