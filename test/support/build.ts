import { execSync } from 'node:child_process';

// The tests of the command run what is built. `.ci/run` builds once and sets SKIP_BUILD, because its suites run side by
// side, and a build begins by deleting dist/.
export default function setup() {
  if (!process.env.SKIP_BUILD) execSync('npm run --silent build', { stdio: 'inherit' });
}
