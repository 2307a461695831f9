import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { newTab, serve } from './browser.js';

const TOTAL = 'SELECT k, sum(v) AS total FROM events GROUP BY k ORDER BY k';

test('from the empty state, files change the bars and the table, which sorts and filters by keyboard', async () => {
  const folder = new Folder({ 'queries/total.sql': TOTAL, 'drop/': '' });
  const { url } = await serve(folder);
  const { page, texts } = await newTab(url);
  await page.goto(url);
  await page.getByText('freshet simulate drop').waitFor();
  folder.drop('drop/a.csv', 'k,v\na,69.6\nb,2\n');
  await page.getByRole('link', { name: 'Total' }).press('Enter');
  await expect.poll(texts('td')).toEqual(['a', '69.6', 'b', '2.0']);

  await page.getByRole('button', { name: 'total' }).press('Enter');
  await expect.poll(texts('td')).toEqual(['b', '2.0', 'a', '69.6']);
  folder.drop('drop/b.csv', 'k,v\na,0.1\n');
  await expect.poll(texts('.bars .figure')).toEqual(['69.7', '2.0']);
  await expect.poll(texts('td')).toEqual(['b', '2.0', 'a', '69.7']);
  // The heading has kept the focus through those updates.
  await page.keyboard.press('Enter');
  await expect.poll(texts('td')).toEqual(['a', '69.7', 'b', '2.0']);
  await page.getByLabel('Filter the rows').fill('total < 10');
  await expect.poll(texts('td')).toEqual(['b', '2.0']);

  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
  expect(readFileSync(await download.path(), 'utf8')).toBe('k,total\na,69.69999999999999\nb,2.0\n');
});

test("alerts lead, and times, ages and colours do not depend on the browser's zone, clock or reloads", async () => {
  const current = 'SELECT room, arg_max(v, ts) AS latest, max(ts) AS last_seen FROM events GROUP BY room';
  const fresh = new Date(Date.now() - 5 * 60_000).toISOString();
  const folder = new Folder({
    'freshet.yaml': 'timezone: Asia/Kolkata\n',
    'queries/current.sql': current,
    'queries/warm.sql': `-- @mode alert\n${current} HAVING latest > 8`,
    'queries/lines.sql': "SELECT room, ts, v FROM events WHERE ts < '2021-01-01'",
    'drop/a.csv': `room,ts,v\nFish,2020-01-15T06:30:00Z,1\nFish,2020-01-15T07:30:00Z,2\nMeat,${fresh},9.5\n`,
  });
  const { url } = await serve(folder);
  const { page, texts } = await newTab(url, { timezoneId: 'America/Los_Angeles' });
  await page.clock.setFixedTime('2001-01-01T00:00:00Z');
  await page.goto(url);
  await expect.poll(texts('.notice.firing')).toEqual([expect.stringMatching(/^Meat Warmlatest 9.5.*Firing since/)]);
  await expect.poll(texts('.tile.firing')).toEqual([expect.stringMatching(/^Meat9.5[5-7] min agoWarm$/)]);
  await expect.poll(texts('.tile.stale')).toEqual([expect.stringMatching(/^Fish2.0stale: [\d,]+ days old$/)]);
  await page.getByText('Asia/Kolkata').waitFor();

  const chart = () =>
    page.evaluate(() => {
      const found = globalThis.Chart.getChart(document.querySelector('.is-line canvas'));
      return (
        found && {
          ticks: found.scales.x.ticks.map(({ label }) => label),
          tooltip: found.config.options.plugins.tooltip.callbacks.title([{ parsed: found.data.datasets[0].data[0] }]),
          colors: Object.fromEntries(found.data.datasets.map(({ label, borderColor }) => [label, borderColor])),
        }
      );
    });
  await expect.poll(chart).toMatchObject({ tooltip: '15 Jan 2020, 12:00:00 Asia/Kolkata' });
  const { ticks, colors } = await chart();
  expect([ticks[0], ticks.at(-1)]).toEqual(['12:00', '13:00']);

  folder.drop('drop/b.csv', `room,ts,v\nDairy,2020-01-15T01:00:00Z,4\nMeat,${new Date().toISOString()},3\n`);
  await page.getByText('All clear').waitFor();
  await page.reload();
  await expect.poll(chart).toMatchObject({ colors: { Fish: colors.Fish, Dairy: expect.any(String) } });
  expect((await chart()).colors.Dairy).not.toBe(colors.Fish);
  await page.getByRole('button', { name: '1 h' }).click();
  await expect.poll(async () => (await chart()).colors).toEqual(colors);
});

test('text from files stays text, faults are never all clear, and nothing overflows a phone', async () => {
  const markup = '<img src=x onerror=alert(1)>';
  const folder = new Folder({
    'queries/all.sql': 'SELECT k, count(*) AS n FROM events GROUP BY k',
    'queries/any.sql': '-- @mode alert\nSELECT k FROM events',
    'queries/broken.sql': '-- @sink none\nSELECT sum(k::INTEGER) FROM events',
    'queries/windows.sql':
      '-- @watermark 0 seconds\nSELECT window_end, count(*) AS n FROM tumble(events, t, INTERVAL 1 MINUTE) GROUP BY ALL',
    'drop/a.json': `{"k":"${markup}","t":1700000000}\n${markup}\n`,
  });
  const { url } = await serve(folder);
  const { page, texts } = await newTab(url, { viewport: { width: 375, height: 700 }, colorScheme: 'dark' });
  folder.drop('drop/b.json', `{"k":"${markup}","t":1600000000}\n`);
  const pages = {
    '': ['broken has failed on a row of a.json', '1 alert firing · 1 fault'],
    '#/engine': ['It is not valid JSON.', 'to 13 Sep 2020, 12:27 had closed', 'b.json'],
    '#all': ['1–1 of 1'],
  };
  for (const [hash, wanted] of Object.entries(pages)) {
    await page.goto(url + hash);
    for (const text of wanted) await page.locator('main').getByText(text).first().waitFor();
    expect(
      await page.evaluate(() => [document.documentElement.scrollWidth, document.querySelectorAll('main img').length]),
    ).toEqual([375, 0]);
  }
  await expect.poll(texts('td')).toEqual([markup, '2']);
  const fault = page.getByText('The source events is missing');
  folder.move('drop', 'away');
  await fault.waitFor();
  folder.move('away', 'drop');
  await fault.waitFor({ state: 'detached' });
});

test('all of 30 queries are shown and no helper, and only those in sight are read', async () => {
  const names = Array.from({ length: 30 }, (_, index) => `q${10 + index}`);
  const folder = new Folder({
    ...Object.fromEntries(names.map((name) => [`queries/${name}.sql`, 'FROM helper'])),
    'queries/helper.sql': '-- @sink none\nFROM events',
    'drop/a.csv': 'k,v\na,1\nb,2\n',
  });
  const { url } = await serve(folder);
  const { page, texts } = await newTab(url);
  const asked = new Set();
  page.on('request', (request) => asked.add(new URL(request.url()).searchParams.get('query')));
  await page.goto(url);
  await expect.poll(texts('.panel h2 a')).toEqual(names.map((name) => name.toUpperCase()));
  await page.getByRole('region', { name: 'Q10' }).locator('.bars').waitFor();
  expect(asked).not.toContain('q39');
  await page.getByRole('region', { name: 'Q39' }).scrollIntoViewIfNeeded();
  await page.getByRole('region', { name: 'Q39' }).locator('.bars').waitFor();
});
