import { execSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PATCHED_BY_TESTS } from '../bundle-command.js';

/** Builds dist/ without the bundle, so that the command runs the same files as the tests that import them. */
export default function setup() {
  execSync('npm run --silent build -- --no-bundle', { stdio: 'inherit' });
  // The crash tests look in the bundle for the classes that they patch.
  for (const [entry, module] of Object.entries(PATCHED_BY_TESTS)) {
    mkdirSync(dirname(`dist/${entry}`), { recursive: true });
    writeFileSync(`dist/${entry}.js`, `export * from '${pathToFileURL(module)}';\n`);
  }
}
