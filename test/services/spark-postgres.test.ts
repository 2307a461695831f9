import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { onSpark } from '../spark/spark.js';
import { Folder } from '../support/folder.js';
import { usePostgres } from './postgres-project.js';

const postgres = usePostgres();

test('tables mirror the results of Spark, also if one is dropped in mid-stream', async () => {
  const database = await postgres.database();
  const folder = new Folder({
    'freshet.yaml': stringify({
      sources: { events: { path: 'drop', format: 'csv' } },
      sinks: { db: { type: 'postgres', url: database.url } },
    }),
    'queries/totals.sql': '-- @sink db\nSELECT room, sum(n) AS n FROM events GROUP BY room HAVING sum(n) < 10',
    'queries/rooms.sql': '-- @sink db\nSELECT room FROM events',
    'drop/1.csv': 'room,n\na,1\nb,2\n,3\n',
  });
  const spark = onSpark(folder, 'watch');
  await spark.finishesRound(1);
  const rowsOf = (table) => expect.poll(() => database.rows(table));
  await rowsOf('rooms').toEqual([{ room: null }, { room: 'a' }, { room: 'b' }]);

  await database.run('DROP TABLE rooms');
  folder.drop('drop/2.csv', 'room,n\nb,20\n,4\n');
  await spark.finishesRound(2);
  await rowsOf('totals').toEqual([
    { room: null, n: 7 },
    { room: 'a', n: 1 },
  ]);
  await rowsOf('rooms').toEqual([null, null, 'a', 'b', 'b'].map((room) => ({ room })));
  expect(await spark.stop()).toMatchObject({ code: 0 });
});
