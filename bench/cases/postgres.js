// A million rows into PostgreSQL, against `psql \copy` of the same rows. Every time is that of a whole process, and
// the server has its default settings, so it syncs each commit.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { startPostgres } from '../../test/services/postgres-server.js';
import { dataset, WORK } from '../data.js';
import { atMost, FRESHET, freshFolder, inRounds, launch, median, spread } from '../measure.js';

const ROWS = 1_000_000;

export async function* postgres() {
  const input = await dataset({ files: 10, rows: ROWS / 10, format: 'csv' });
  const server = await startPostgres();
  const url = server.adminUrl('postgres');
  const psql = [server.program('psql'), '-XAt', '-v', 'ON_ERROR_STOP=1', url, '-c'];
  const sql = (statement) => execFileSync(psql[0], [...psql.slice(1), statement], { encoding: 'utf8', stdio: 'pipe' });
  const lines = join(WORK, 'runs', 'postgres.tsv');

  /** Times a command that must fill `table`. No earlier round leaves it a checkpoint to wait for. */
  async function filling(table, command, folder) {
    sql('CHECKPOINT');
    const result = await launch(command, folder).ended;
    assert.equal(Number(sql(`SELECT count(*) FROM ${table}`)), ROWS);
    return result;
  }

  let folder;
  try {
    const results = await inRounds({
      whole() {
        sql('DROP TABLE IF EXISTS readings');
        folder = freshFolder('postgres', {
          'freshet.yaml': JSON.stringify({ sources: { events: input }, sinks: { db: { type: 'postgres', url } } }),
          'queries/readings.sql': '-- @sink db\nFROM events',
        });
        return filling('readings', [...FRESHET, 'run'], folder);
      },
      refill() {
        sql('DROP TABLE readings');
        return filling('readings', [...FRESHET, 'run'], folder);
      },
      psql() {
        sql(`\\copy readings TO '${lines}'`);
        sql('DROP TABLE IF EXISTS plain; CREATE TABLE plain (LIKE readings)');
        return filling('plain', [...psql, `\\copy plain FROM '${lines}'`], folder);
      },
    });
    const against = (runs) =>
      atMost(median(runs) / median(results.psql), 2, `\`psql \\copy\`, ${spread(results.psql)}`);
    yield ['A million rows of a result into PostgreSQL', spread(results.refill), against(results.refill)];
    yield ['The same, with reading them from CSV files first', spread(results.whole), against(results.whole)];
  } finally {
    await server.remove();
  }
}
