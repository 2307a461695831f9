import { execSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

// Starts clean, so that the output of a removed source file is never packed.
rmSync('dist', { recursive: true, force: true });
for (const project of ['.', 'src/ui/page']) execSync(`tsc -p ${project}`, { stdio: 'inherit' });
cpSync('src', 'dist', {
  recursive: true,
  filter: (path) => !/\.ts$|tsconfig\.json$|_cache/.test(path.slice('src'.length)),
});
chmodSync('dist/cli/main.js', 0o755);

// The page's one library is shipped as a file, with its licence, so that nobody has to install all of its package.
const chart = readFileSync('node_modules/chart.js/dist/chart.umd.min.js', 'utf8');
writeFileSync('dist/ui/page/chart.umd.min.js', chart.replace(/\/\/# sourceMappingURL.*/, ''));
cpSync('node_modules/chart.js/LICENSE.md', 'dist/ui/page/chart.js-LICENSE.md');
