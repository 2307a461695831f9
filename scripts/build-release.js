// Builds released versions of Freshet from git history, each with the dependencies of its own lock file.
// Run it to build them all and print their folders, or import `buildRelease`.
import { execFileSync, execSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** One release for each state format that users may have. */
export const RELEASES = [{ name: 'release 1', format: 1, commit: '5efe2be1e9ec2f6f3e86ccb5cc85b4f3bd92f832' }];

const REPOSITORY = fileURLToPath(new URL('..', import.meta.url));
const CACHE = join(REPOSITORY, 'node_modules', '.cache', 'freshet-releases');

/** Returns the folder of a built checkout of the release. Only the first call for a release builds it. */
export function buildRelease(release) {
  const folder = join(CACHE, release.commit);
  if (existsSync(folder)) return folder;
  requireCommit(release);

  // The folder gets its name last, so that a build which was interrupted is never taken for a finished one.
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-draft-`);
  try {
    execFileSync('git', ['archive', '--output', join(draft, 'release.tar'), release.commit], { cwd: REPOSITORY });
    execFileSync('tar', ['-xf', 'release.tar'], { cwd: draft });
    rmSync(join(draft, 'release.tar'));
    // Standard output is kept for the folders, so npm writes to standard error.
    const options = { cwd: draft, stdio: ['ignore', process.stderr, process.stderr] };
    execSync('npm ci --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund', options);
    execSync('npm run --silent build', options);
    // Another process may have built the same release in the meantime.
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

function requireCommit({ name, commit }) {
  const git = (...args) => spawnSync('git', args, { cwd: REPOSITORY, encoding: 'utf8' });
  if (git('cat-file', '-e', `${commit}^{commit}`).status === 0) return;
  const isShallow = git('rev-parse', '--is-shallow-repository').stdout?.trim() === 'true';
  const cure = isShallow
    ? 'This is a shallow clone. Run "git fetch --unshallow", or in GitHub Actions check out with "fetch-depth: 0".'
    : 'Install git, and run this in a clone of the repository that has its whole history.';
  throw new Error(`Cannot build ${name}, because its commit ${commit} is not in the git history here. ${cure}`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const release of RELEASES) console.log(buildRelease(release));
}
