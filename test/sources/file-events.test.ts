import { firstValueFrom } from 'rxjs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { Folder } from '../support/folder.js';

/** Stops the clock of all timers, so that the periodic rescan never comes. Timers with no delay still run. */
function holdTimers() {
  const runner = setInterval(() => vi.advanceTimersByTime(0), 5);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] });
  onTestFinished(() => {
    vi.useRealTimers();
    clearInterval(runner);
  });
}

test('a dropped file is noticed through its file event, with no rescan', async () => {
  const folder = new Folder({ 'drop/0.csv': 'id,tag\n0,x\n' });
  holdTimers();
  const stream = await open({ sources: { events: folder.path('drop') }, queries: { all: 'FROM events' } });
  onTestFinished(() => stream.close());
  // The test must not call `idle()`, which scans the folder by itself.
  const nextRow = () => firstValueFrom(stream.rows('events'));
  expect(await nextRow()).toEqual({ id: 0, tag: 'x' });

  // The folder is scanned once more when the watcher is ready. That can find one of these files, but not all.
  for (const id of [1, 2, 3]) {
    const row = nextRow();
    folder.drop(`drop/${id}.csv`, `id,tag\n${id},x\n`);
    expect(await row).toEqual({ id, tag: 'x' });
  }
});
