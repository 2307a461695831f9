import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { watch } from '../support/command.js';
import { csv, Folder } from '../support/folder.js';
import { readings, SENSOR_FILES } from '../support/sensors.js';

let browser;
beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    execFileSync('sh', ['-c', 'command -v chromium || command -v chromium-browser'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath });
});
afterAll(() => browser?.close());

async function visit(folder, hash = '', options = {}) {
  const watcher = await watch(folder, 'drop', '--ui', '0');
  const url = /http:\S+/.exec(watcher.stderr)[0];
  const page = await browser.newPage(options);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url + hash);
  const drawn = () =>
    page.evaluate(() => {
      const found = globalThis.Chart.getChart(document.querySelector('canvas'));
      return (
        found && {
          type: found.config.type,
          series: found.data.datasets.map(({ data }) => data.map((point) => point?.y ?? point)),
        }
      );
    });
  return { watcher, url, page, drawn, cells: () => page.locator('tbody tr:first-child td').allTextContents() };
}

test('from the empty state, a dropped file changes the table and the chart, also after the watcher restarts', async () => {
  const folder = new Folder({
    'queries/total.sql': 'SELECT k, sum(v) AS total FROM events GROUP BY k ORDER BY k',
    'drop/': '',
  });
  const { watcher, url, page, drawn, cells } = await visit(folder);
  await page.getByText('freshet simulate drop').waitFor();
  folder.drop('drop/a.csv', 'k,v\na,1\nb,2\n');
  await page.locator('nav').getByText('total').click();
  await expect.poll(cells).toEqual(['a', '1']);
  await expect.poll(drawn).toEqual({ type: 'bar', series: [[1, 2]] });
  folder.drop('drop/b.csv', 'k,v\na,10\n');
  await expect.poll(cells).toEqual(['a', '11']);
  await expect.poll(drawn).toEqual({ type: 'bar', series: [[11, 2]] });
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
  expect([download.suggestedFilename(), readFileSync(await download.path(), 'utf8')]).toEqual([
    'total.csv',
    'k,total\na,11\nb,2\n',
  ]);

  await watcher.stop();
  await page.getByText('Reconnecting').waitFor();
  folder.drop('drop/c.csv', 'k,v\na,100\n');
  await watch(folder, 'drop', '--ui', new URL(url).port);
  await expect.poll(cells).toEqual(['a', '111']);
});

test('windows are lines by series, and a pie comes on request', async () => {
  const pie = '-- @chart pie\nSELECT sensor_id, count(*) AS n FROM events GROUP BY ALL';
  const { url, page, drawn } = await visit(
    new Folder({ ...SENSOR_FILES, 'queries/shares.sql': pie, 'drop/a.csv': csv(readings(0, 90)) }),
    '#sliding_10min',
  );
  await expect.poll(drawn).toMatchObject({ type: 'line', series: Array(3).fill(Array(4).fill(expect.any(Number))) });
  await page.goto(`${url}#shares`);
  await expect.poll(drawn).toEqual({ type: 'pie', series: [[30, 30, 30]] });
});

test('text from files stays text, troubles are shown, and nothing overflows a phone', async () => {
  const markup = '<img src=x onerror=alert(1)>';
  const queries = {
    'queries/all.sql': 'SELECT k, count(*) AS n FROM events GROUP BY k',
    'queries/broken.sql': 'SELECT sum(k::INTEGER) FROM events',
    'queries/windows.sql':
      '-- @watermark 0 seconds\nSELECT window_end, count(*) AS n FROM tumble(events, t, INTERVAL 1 MINUTE) GROUP BY ALL',
  };
  const folder = new Folder({ ...queries, 'drop/a.json': `{"k":"${markup}","t":1700000000}\n${markup}\n` });
  const { url, page, cells } = await visit(folder, '', { viewport: { width: 375, height: 700 }, colorScheme: 'dark' });
  folder.drop('drop/b.json', `{"k":"${markup}","t":1600000000}\n`);
  for (const text of [
    'It is not valid JSON.',
    'broken has failed on a row of a.json',
    'to 2020-09-13T12:27:00Z had closed',
    'b.json',
  ])
    await page.getByText(text).first().waitFor();
  expect(
    await page.evaluate(() => [document.documentElement.scrollWidth, document.querySelectorAll('main img').length]),
  ).toEqual([375, 0]);
  await page.goto(`${url}#all`);
  await expect.poll(cells).toEqual([markup, '2']);
});

test('a million rows are paged and thinned, and the spike survives', async () => {
  const sql = `-- @sink none\nSELECT make_timestamp(n * 1000000) AS t, if(n = 654321, 99, sin(n)) AS y FROM (SELECT unnest(range(size)) AS n FROM events) ORDER BY t`;
  const { page, drawn, cells } = await visit(
    new Folder({ 'queries/big.sql': sql, 'drop/a.json': '{"size":1000000}\n' }),
    '#big',
  );
  await page.getByText('1–50 of 1,000,000').waitFor();
  await page.getByRole('button', { name: 'Last' }).click();
  await expect.poll(async () => (await cells())[0]).toBe('1970-01-12T13:45:50Z');
  await expect.poll(async () => (await drawn())?.series[0]).toContain(99);
  expect((await drawn()).series[0].length).toBeLessThanOrEqual(600);
});

test('a fault stands above every page for as long as it lasts', async () => {
  const folder = new Folder({
    'queries/total.sql': 'SELECT k, sum(v) AS total FROM events GROUP BY k',
    'drop/a.csv': 'k,v\na,1\n',
  });
  const { page } = await visit(folder);
  const banner = page.getByRole('alert').getByText('The source events is missing');
  folder.move('drop', 'away');
  await banner.waitFor();
  await page.locator('nav').getByText('total').click();
  await page.getByText('Download CSV').waitFor();
  expect(await banner.isVisible()).toBe(true);
  folder.move('away', 'drop');
  await banner.waitFor({ state: 'detached' });
});
