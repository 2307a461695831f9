import { runtimeError } from '../errors.js';

/** The processors for which the package @duckdb/node-bindings has a build, on each of these systems. */
const PROCESSORS = ['x64', 'arm64'];
const SYSTEMS = ['linux', 'darwin', 'win32'];

const PLAIN_NAMES: Readonly<Record<string, string>> = { arm: '32-bit ARM', ia32: '32-bit x86' };

/** Throws on a platform that has no DuckDB, where loading it would end the process with a stack trace. */
export function checkPlatform(): void {
  const { platform, arch } = process;
  if (SYSTEMS.includes(platform) && PROCESSORS.includes(arch)) return;
  throw runtimeError(
    `Freshet cannot run here, because DuckDB has no build for ${PLAIN_NAMES[arch] ?? arch} (${platform}-${arch}).`,
    'Use 64-bit Linux, Windows or macOS, on x64 or ARM, with a 64-bit build of Node.',
  );
}
