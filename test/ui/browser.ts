import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { start } from '../support/command.js';

let browser;
beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    execFileSync('sh', ['-c', 'command -v chromium || command -v chromium-browser'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath });
});
afterAll(() => browser?.close());

/** Watches the folder `drop`, and serves the page on loopback. */
export async function serve(folder, { port = 0, env } = {}) {
  const watcher = start(folder, ['watch', 'drop', '--ui', `127.0.0.1:${port}`], { env });
  await watcher.says('Watching');
  const [url] = /http:\S+/.exec(watcher.stderr);
  return { watcher, url, port: new URL(url).port };
}

/** A new tab. The test fails if a script in it fails, or if it asks for anything outside `url`. */
export async function newTab(url, options = {}) {
  const page = await browser.newPage(options);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  const texts = (selector) => () => page.locator(`${selector}:visible`).allTextContents();
  return { page, texts };
}
