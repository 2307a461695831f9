// Puts a watcher through a seeded series of everyday accidents under steady input, and then checks that every row that
// was written is in the sinks exactly once.
// Usage: node scripts/kills/main.js [EVENTS] [SEED]
import { rmSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { checkEverything, GrowthCheck } from './checks.js';
import { EVENTS } from './events.js';
import { Site } from './site.js';

const [count = 1000, seed = 1] = process.argv.slice(2).map(Number);
const site = new Site(seed);
const growth = new GrowthCheck(site);
const bag = Object.entries(EVENTS).flatMap(([name, { weight }]) => Array(weight).fill(name));
const tally = new Map(Object.keys(EVENTS).map((name) => [name, 0]));

const logger = setInterval(() => site.log(), 10);
try {
  site.startWatcher();
  await site.watcher.started;
  // The events are drawn without putting them back, so that even a short run has some of every kind.
  for (let done = 0, left = []; done < count; done++) {
    if (left.length === 0) left = [...bag];
    const [name] = left.splice(site.pick(left.length), 1);
    site.note(`event ${done + 1}: ${name}`);
    await EVENTS[name].happen(site);
    tally.set(name, tally.get(name) + 1);
    await setTimeout(site.pick(200));
    site.continueUploads();
    growth.check();
  }
  clearInterval(logger);
  site.finishUploads();
  await site.killWatcher();
  const batches = checkEverything(site);
  growth.check();
  const kinds = [...tally].map(([name, times]) => `${times} ${name}`).join(', ');
  console.log(
    `${count} events (${kinds}), ${batches} batches, ${site.rows} rows, ${site.broken} rejects: none lost, doubled or rewritten`,
  );
  rmSync(site.root, { recursive: true });
} catch (error) {
  console.error(`The folder is kept in ${site.root}. Its file "journal" has the events and the watcher's messages.`);
  throw error;
} finally {
  clearInterval(logger);
  site.watcher?.child.kill('SIGKILL');
}
