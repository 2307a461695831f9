import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { drawQuery } from '../../src/cli/live/draw-query.js';
import { drawScreen } from '../../src/cli/live/draw-screen.js';
import { RecentNotices } from '../../src/cli/live/recent-notices.js';
import { ShownQueries } from '../../src/cli/live/shown-queries.js';
import { csv } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const reading = (id, minute, t) => ({ id, ts: new Date(Date.UTC(2026, 0, 15, 10, minute)).toISOString(), t });

/** The queries as the screen has them once each list of rows has been dropped as a file. */
async function viewsAfter(queries, ...files) {
  const scenario = new Scenario({ queries });
  const shown = new ShownQueries();
  shown.fitHeight(10);
  for (const [index, rows] of files.entries()) {
    scenario.drop(`drop/${index}.csv`, csv(rows));
    await scenario.step();
    await shown.noteBatch({ engine: scenario.engine, batch: scenario.batches.at(-1) });
  }
  await shown.read();
  await shown.disconnect();
  return shown.viewsAfter(files.length);
}

/** The title and two rows, with single spaces. */
function twoRows(view) {
  const [title, , ...rows] = drawQuery(view, 4, { columns: 80, rows: 24, color: false });
  return [title.replace(/.*─ /, ''), ...rows.map((row) => row.replace(/ +/g, ' ').replace('2026-01-15 ', '').trim())];
}

test('a time series shows its end, a ranking its top, and any other result the rows that have changed', async () => {
  const queries = {
    series: 'SELECT ts, max(t) FROM events GROUP BY ts ORDER BY ts',
    backwards: 'SELECT ts, max(t) FROM events GROUP BY ts ORDER BY ts DESC',
    unsorted: 'SELECT ts, max(t) FROM events GROUP BY ts',
    ranking: 'SELECT id FROM events GROUP BY id ORDER BY max(t) DESC',
    keyed: 'SELECT id, count(*) FROM events GROUP BY id ORDER BY id',
    log: 'SELECT id, t FROM events',
    single: 'SELECT count(*) FROM events',
    lonely: 'SELECT id FROM events GROUP BY id HAVING count(*) = 1 AND id > 28',
  };
  const first = Array.from({ length: 30 }, (_, index) => reading(index + 1, index, index));
  const views = await viewsAfter(queries, first, [reading(17, 3, 99)], [reading(30, 30, 0)]);
  expect(Object.fromEntries(views.map((view) => [view.name, twoRows(view)]))).toEqual({
    series: ['latest 2 of 31 rows · 1 more changed', '10:29:00 29', '+ 10:30:00 0'],
    backwards: ['latest 2 of 31 rows · 1 more changed', '+ 10:30:00 0', '10:29:00 29'],
    unsorted: ['latest 2 of 31 rows · 1 more changed', '10:29:00 29', '+ 10:30:00 0'],
    ranking: ['top 2 of 30 rows', '17', '30'],
    keyed: ['2 of 30 rows', '~ 17 2', '~ 30 2'],
    log: ['latest 2 of 32 rows', '+ 17 99', '+ 30 0'],
    single: ['1 row', '~ 32'],
    lonely: ['1 row · 1 removed', '29'],
  });
});

test('the rows on the screen are marked also when a batch changes thousands', async () => {
  const rows = (length) => Array.from({ length }, (_, index) => reading(1, index, 1));
  const [view] = await viewsAfter({ series: 'SELECT ts, count(*) FROM events GROUP BY ts' }, rows(1440), rows(1441));
  expect(twoRows(view)).toEqual(['latest 2 of 1,441 rows', '~ 2026-01-16 09:59:00 2', '+ 2026-01-16 10:00:00 1']);
});

test('if no query has the console sink, those with other sinks are shown', async () => {
  const queries = { filed: '-- @sink csv\nFROM events', helper: '-- @sink none\nFROM events' };
  expect((await viewsAfter(queries, [reading(1, 0, 1)])).map(({ name }) => name)).toEqual(['filed']);
});

test('at any size, the screen fills the terminal exactly, and leaves no query out in silence', async () => {
  const wild = '冷蔵庫👩‍👩‍👧e\u0301\x1b[2J\x07\u202e';
  const queries = {
    alarm: '-- @mode alert\nSELECT id, max(t) FROM events GROUP BY id',
    plain: 'FROM events',
    wide: 'SELECT repeat(id, 9) AS 部屋, ts, t FROM events',
  };
  const views = await viewsAfter(
    queries,
    [1, 2, 3, 4].map((n) => reading(wild + n, n, n / 3)),
  );
  const problem = { message: `${wild} `.repeat(9), hint: wild.repeat(9) };
  const state = {
    ...{ sources: wild, timezone: 'UTC', lastBatch: 'batch 1', backlog: '██░░ 50%', advice: 'Try\nthis' },
    ...{ queries: views, leftOut: [wild], problems: [problem], warningCount: 2, pageUrl: 'http://127.0.0.1:1/' },
    notices: [1, 2].map(() => ({ ...problem, level: 'warning', time: '10:00:00' })),
  };
  for (const columns of [1, 2, 3, 15, 80]) {
    for (const rows of [1, 2, 3, 5, 8, 12, 16, 24, 50]) {
      const lines = drawScreen(state, { columns, rows, color: false });
      expect(lines).toHaveLength(rows);
      expect(lines.filter((line) => stringWidth(line) > columns || /[\p{Cc}\u202e]/u.test(line))).toEqual([]);
      if (columns < 80) continue;
      expect(lines[0]).toMatch(/^4 alerts firing {2}1 error/);
      if (rows > 1) for (const name of Object.keys(queries)) expect(lines.join('\n')).toContain(name);
    }
  }
});

test('the warning that a query waits leaves the screen when that query has caught up', () => {
  const notices = new RecentNotices();
  for (const query of ['a', 'b']) notices.add({ level: 'warning', kind: 'waiting', query, message: `${query} waits` });
  notices.add({ level: 'note', kind: 'query-recovered', query: 'a', message: 'a has caught up' });
  expect(notices.current.map(({ message }) => message)).toEqual(['b waits', 'a has caught up']);
});
