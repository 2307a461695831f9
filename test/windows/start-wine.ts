import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fetchWindowsBuilds } from '../../scripts/fetch-windows-builds.js';

/** If the tests are killed before they can stop Wine, it stops by itself this long after its last program. */
const IDLE_SECONDS = 30;

/** Starts Wine in a prefix that lasts for one run of the tests. Returns the function that stops it and deletes it. */
export default function setup(project) {
  if (spawnSync('wine', ['--version']).error)
    throw new Error('These tests need Wine. On Debian or Ubuntu, install the packages wine and wine64.');
  const { nodeExe, moduleFolders } = fetchWindowsBuilds();
  const home = mkdtempSync(join(tmpdir(), 'freshet-wine-'));
  // Nothing else is passed on, so Wine sees no display, no proxy and none of the user's own folders.
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    TMPDIR: home,
    WINEPREFIX: join(home, 'prefix'),
    WINEARCH: 'win64',
    WINEDEBUG: '-all',
    // Without this, a new prefix offers to download Mono and Gecko, and adds entries to the desktop's menus.
    WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
    // Wine decodes file names and arguments by the locale.
    LC_ALL: 'C.UTF-8',
    NODE_PATH: moduleFolders.map((folder) => `Z:${folder}`).join(';'),
  };
  // Wine's services would inherit a pipe and keep it open, so these commands get none.
  const run = (command, ...args) => spawnSync(command, args, { env, stdio: 'ignore' }).status;
  const mustRun = (...command) => {
    const status = run(...command);
    if (status !== 0) throw new Error(`"${command.join(' ')}" exited with ${status}.`);
  };
  // A wineserver belongs to one prefix, so this ends only the programs that these tests started.
  const stop = () => {
    process.off('exit', stop);
    run('wineserver', '--kill');
    run('wineserver', '--wait');
    rmSync(home, { recursive: true, force: true });
  };
  // After Ctrl-C, Vitest exits without calling the function that is returned below.
  process.on('exit', stop);

  try {
    mkdirSync(env.WINEPREFIX);
    mustRun('wineserver', `--persistent=${IDLE_SECONDS}`);
    mustRun('wine', 'wineboot', '--init');
    // Node refuses to start on the older Windows that some versions of Wine claim to be.
    mustRun('wine', 'winecfg', '-v', 'win10');
  } catch (error) {
    stop();
    throw error;
  }
  project.provide('wine', { nodeExe, env });
  return stop;
}
