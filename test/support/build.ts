import { execSync } from 'node:child_process';

// The tests of the command run what is built.
export default function setup() {
  execSync('npm run --silent build', { stdio: 'inherit' });
}
