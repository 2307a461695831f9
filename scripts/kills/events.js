import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';

const DAY_MS = 86_400_000;
const CSV_HEADER = 'sensor,t,id\n';

const csvLines = (rows) => rows.map((row) => `${Object.values(row)}\n`).join('');
const FORMATS = {
  csv: (rows) => CSV_HEADER + csvLines(rows),
  'csv.gz': (rows) => gzipSync(CSV_HEADER + csvLines(rows)),
  ndjson: (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join(''),
  json: (rows) => JSON.stringify(rows, null, 1),
};

/** What can happen, and how often it does among the others. */
export const EVENTS = {
  kills: { weight: 8, happen: kill },
  'stalled uploads': { weight: 3, happen: stallUpload },
  'stalled uploads over old files': { weight: 2, happen: stallUploadOverOldFile },
  rotations: { weight: 2, happen: rotateLog },
  'restored folders': { weight: 1, happen: restoreFolder },
  backups: { weight: 1, happen: backUp },
  'restored states': { weight: 1, happen: restoreState },
  'clock jumps': { weight: 2, happen: jumpClock },
};

/** One kill in three is followed by another while the watcher is starting, so that recovery is interrupted too. */
async function kill(site) {
  await site.killWatcher();
  site.startWatcher();
  if (site.pick(3) === 0) {
    await setTimeout((site.pick(1000) / 1000) * site.startMs);
    await site.killWatcher();
    site.startWatcher();
  }
  await site.watcher.started;
}

function stallUpload(site) {
  const [extension, write] = Object.entries(FORMATS)[site.pick(Object.keys(FORMATS).length)];
  site.beginUpload(`uploads/${site.nextName()}.${extension}`, Buffer.from(write(site.newRows(3 + site.pick(40)))));
}

/** A device uploads its whole memory again, with some new rows at the end. */
function stallUploadOverOldFile(site) {
  const name = `exports/device-${site.pick(3)}.csv`;
  site.finishUploads((other) => other === name);
  const old = existsSync(site.path(name)) ? readFileSync(site.path(name), 'utf8') : CSV_HEADER;
  site.beginUpload(name, Buffer.from(old + csvLines(site.newRows(1 + site.pick(20)))));
}

function rotateLog(site) {
  const log = site.path('logs/app.json');
  const rotated = `${log}.${site.nextName()}`;
  if (site.pick(2) === 0) renameSync(log, rotated);
  else {
    copyFileSync(log, rotated);
    truncateSync(log);
  }
  site.log();
}

/** The folder is removed, and copied back a file at a time. */
async function restoreFolder(site) {
  site.finishUploads((name) => name.startsWith('exports/'));
  const files = readdirSync(site.path('exports')).map((name) => site.path(`exports/${name}`));
  const contents = files.map((path) => readFileSync(path));
  rmSync(site.path('exports'), { recursive: true });
  await setTimeout(site.pick(500));
  mkdirSync(site.path('exports'));
  for (const [index, path] of files.entries()) {
    await setTimeout(site.pick(300));
    writeFileSync(path, contents[index]);
  }
}

async function backUp(site) {
  site.archivedAtBackup = new Set(readdirSync(site.path('archive')));
  await site.freshet('backup', 'backup');
}

/** The state goes back to the last backup. The files that were archived since are put back, as the manual says. */
async function restoreState(site) {
  if (!site.archivedAtBackup) await backUp(site);
  await site.killWatcher();
  rmSync(site.path('.freshet'), { recursive: true });
  cpSync(site.path('backup'), site.path('.freshet'), { recursive: true });
  for (const name of readdirSync(site.path('archive'))) {
    const isLeftOver = name.startsWith('.') || existsSync(site.path(`uploads/${name}`));
    if (!site.archivedAtBackup.has(name) && !isLeftOver)
      renameSync(site.path(`archive/${name}`), site.path(`uploads/${name}`));
  }
  site.startWatcher();
  await site.watcher.started;
}

/** The clock is put right, or is off by a day, by a year, or by so much that it shows 1970. */
function jumpClock(site) {
  const skews = [0, 0, DAY_MS, -DAY_MS, 365 * DAY_MS, DAY_MS - Date.now()];
  writeFileSync(site.path('skew.new'), `${skews[site.pick(skews.length)]}`);
  renameSync(site.path('skew.new'), site.path('skew'));
}
