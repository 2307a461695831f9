import { execSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';

// Starts clean, so that the output of a removed source file is never packed.
rmSync('dist', { recursive: true, force: true });
execSync('tsc', { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
