// A million rows into PostgreSQL, against `psql \copy` of the same rows from a file that is ready. The server has its
// default settings, so it syncs each commit.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { loadProject } from '../../dist/project/load-project.js';
import { Engine } from '../../dist/runtime/engine.js';
import { startPostgres } from '../../test/services/postgres-server.js';
import { dataset, WORK } from '../data.js';
import { atMost, FRESHET, freshFolder, inRounds, launch, median, spread } from '../measure.js';

const ROWS = 1_000_000;

/** Times the sink alone, in this process: it connects, finds the table missing, has the rows written, and copies them. */
async function timeSink(folder) {
  const project = await loadProject({ config: join(folder, 'freshet.yaml') });
  const engine = await Engine.open(project, { live: false, notify: () => undefined });
  try {
    const commit = await engine.commit(await engine.read(await engine.scan([])));
    const began = performance.now();
    await engine.deliver(commit);
    await engine.sinks.remote.finish((work) => work());
    return { seconds: (performance.now() - began) / 1000 };
  } finally {
    await engine.close();
  }
}

export async function* postgres() {
  const input = await dataset({ files: 10, rows: ROWS / 10, format: 'csv' });
  const server = await startPostgres();
  const url = server.adminUrl('postgres');
  const psql = [server.program('psql'), '-XAt', '-v', 'ON_ERROR_STOP=1', url, '-c'];
  const sql = (statement) => execFileSync(psql[0], [...psql.slice(1), statement], { encoding: 'utf8', stdio: 'pipe' });
  const lines = join(WORK, 'runs', 'postgres.tsv');

  /** Runs `timed`, which must fill `table`. No earlier round leaves it a checkpoint to wait for. */
  async function filling(table, timed) {
    sql('CHECKPOINT');
    const result = await timed();
    assert.equal(Number(sql(`SELECT count(*) FROM ${table}`)), ROWS);
    return result;
  }

  let folder;
  const run = () => launch([...FRESHET, 'run'], folder).ended;
  try {
    const results = await inRounds({
      whole() {
        sql('DROP TABLE IF EXISTS readings');
        folder = freshFolder('postgres', {
          'freshet.yaml': JSON.stringify({ sources: { events: input }, sinks: { db: { type: 'postgres', url } } }),
          'queries/readings.sql': '-- @sink db\nFROM events',
        });
        return filling('readings', run);
      },
      refill() {
        sql('DROP TABLE readings');
        return filling('readings', run);
      },
      sink() {
        sql('DROP TABLE readings');
        return filling('readings', () => timeSink(folder));
      },
      psql() {
        sql(`\\copy readings TO '${lines}'`);
        sql('DROP TABLE IF EXISTS plain; CREATE TABLE plain (LIKE readings)');
        return filling('plain', () => launch([...psql, `\\copy plain FROM '${lines}'`], folder).ended);
      },
    });
    const against = (runs) =>
      atMost(median(runs) / median(results.psql), 2, `\`psql \\copy\`, ${spread(results.psql)}`);
    const labels = {
      sink: 'A million rows into PostgreSQL: the sink',
      refill: 'The same, as a whole `run` that only refills the table',
      whole: 'The same, as a whole `run` that first reads them from CSV',
    };
    for (const [name, label] of Object.entries(labels)) yield [label, spread(results[name]), against(results[name])];
  } finally {
    await server.remove();
  }
}
