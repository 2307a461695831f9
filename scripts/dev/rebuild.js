import { spawnSync } from 'node:child_process';

/** A failed build prints its errors and does not end the watch, since the next save may fix it. */
function build() {
  spawnSync('npm run --silent build', { shell: true, stdio: 'inherit' });
}

/** Builds dist/ before the first run of the tests and before each rerun, because many tests run the built command. */
export default function setup(project) {
  build();
  project.onTestsRerun(build);
}
