import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { newTab, serve } from './browser.js';

const CURRENT = 'SELECT room, arg_max(v, ts) AS latest, max(ts) AS last_seen FROM events GROUP BY room';

/** Passes connections on to a port of this machine. `change` may alter what comes back, or swallow it. */
async function relayTo(port) {
  const relay = { change: (text) => text };
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    near.pipe(far);
    far.on('data', (bytes) => near.write(relay.change(bytes.toString('latin1')), 'latin1'));
    for (const [one, other] of [
      [near, far],
      [far, near],
    ])
      one.on('error', () => other.destroy()).on('close', () => other.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(relay, { url: `http://127.0.0.1:${server.address().port}/` });
}

test('the wall fits every screen, and shows every tile and alert in turn', async () => {
  const rooms = Array.from({ length: 50 }, (_, index) => `Room ${10 + index}`);
  const folder = new Folder({
    'queries/current.sql': CURRENT,
    'queries/warm.sql': `-- @mode alert\n${CURRENT} HAVING latest >= 30`,
    'queries/total.sql': 'SELECT count(*) AS n FROM events',
    'queries/unwanted.sql': 'FROM events',
    'drop/a.csv': `room,ts,v\n${rooms.map((room, index) => `${room},2026-01-15T08:00:00Z,${index}\n`).join('')}`,
  });
  const { url } = await serve(folder);
  const { page, texts } = await newTab(url);
  await page.goto(`${url}?wall=total,current,typo`);
  await expect.poll(texts('.panel h2 a')).toEqual(['Total']);
  await page.getByText('Page 1 of 2').waitFor();
  await page.keyboard.press('ArrowRight');
  await page.locator('.is-tiles').waitFor();
  const cutOff = () =>
    page.evaluate(() =>
      [...document.querySelectorAll('.tile:not([hidden]), .notice:not([hidden]), .panel, .foot-line')]
        .filter((item) => {
          const { right, bottom } = item.getBoundingClientRect();
          const frame = item.parentElement.closest('.body, .notices, .wall').getBoundingClientRect();
          return right > Math.min(frame.right, innerWidth) + 1 || bottom > Math.min(frame.bottom, innerHeight) + 1;
        })
        .map((item) => item.textContent),
    );
  for (const [width, height] of [
    [3840, 2160],
    [1080, 1920],
    [1920, 1080],
  ]) {
    await page.setViewportSize({ width, height });
    await expect.poll(cutOff).toEqual([]);
  }

  const seen = new Set();
  const missing = async () => {
    await page.keyboard.press('ArrowRight');
    for (const text of await texts(':is(.tile .name, .notice h3)')()) seen.add(text);
    const alerts = rooms.slice(30).map((room) => `${room} Warm`);
    return [...rooms, ...alerts, 'There is no query typo'].filter((text) => !seen.has(text));
  };
  await expect.poll(missing).toEqual([]);
});

test('the wall shows a silent loss, a stop and a changed token, recovers, and reloads after an upgrade', async () => {
  const folder = new Folder({ 'queries/n.sql': 'SELECT count(*) AS n FROM events', 'drop/a.csv': 'v\n1\n' });
  const withToken = (token, port) => serve(folder, { port, env: { FRESHET_UI_TOKEN: token } });
  const { watcher, port } = await withToken('first');
  const relay = await relayTo(port);
  const { page, texts } = await newTab(relay.url);
  await page.goto(`${relay.url}?wall&token=first`);
  await expect.poll(texts('.tile .value')).toEqual(['1']);
  const banner = page.getByRole('alert').getByText(/^No connection since \d\d:\d\d$/);
  const allClear = page.getByText('All clear');

  relay.change = () => '';
  await banner.waitFor();
  expect(await allClear.count()).toBe(0);
  relay.change = (text) => text;
  await watcher.stop();
  const second = await withToken('second', port);
  await page.getByText('The token is no longer accepted').waitFor();
  await second.watcher.stop();

  folder.drop('drop/b.csv', 'v\n2\n');
  await withToken('first', port);
  await expect.poll(texts('.tile .value')).toEqual(['2']);
  expect([await banner.count(), await allClear.count()]).toEqual([0, 1]);

  relay.change = (text) => text.replace(/("pageVersion":")./g, '$1-');
  await page.waitForEvent('load');
  await allClear.waitFor();
});
