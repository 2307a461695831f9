// Builds dist/ from src/.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { bundleCommand } from './bundle-command.js';

// The build starts clean, so that the output of a removed source file is never packed.
rmSync('dist', { recursive: true, force: true });

// A type error fails the build, but only after dist/ is complete, so that `npm run dev` can still run the tests.
// The live page gets no source maps, because its server does not serve them.
for (const options of ['-p . --sourceMap', '-p src/ui/page']) {
  const { status } = spawnSync(`tsc ${options}`, { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}

// Files that need no compiling are copied, such as the page's HTML and the Spark runner. Python's caches are not.
cpSync('src', 'dist', {
  recursive: true,
  filter: (path) => !/\.ts$|tsconfig\.json$|_cache/.test(path.slice('src'.length)),
});

if (!process.argv.includes('--no-bundle')) await bundleCommand();
chmodSync('dist/cli/main.js', 0o755);

// The live page needs one file of Chart.js. It is shipped with its licence, so that users need not install the package.
const chart = readFileSync('node_modules/chart.js/dist/chart.umd.min.js', 'utf8');
writeFileSync('dist/ui/page/chart.umd.min.js', chart.replace(/\/\/# sourceMappingURL.*/, ''));
cpSync('node_modules/chart.js/LICENSE.md', 'dist/ui/page/chart.js-LICENSE.md');
