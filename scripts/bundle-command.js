// Bundles the command from the compiled modules in dist/, because loading some 900 small files would take most of the
// time of a short run. CONTRIBUTING.md describes the result.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { build } from 'rolldown';

const DIST = resolve('dist');
const CHUNKS = 'cli/bundle';

/** The packages that most commands load, with those that they import. All others are loaded from node_modules. */
const BUNDLED_PACKAGES = [
  '@duckdb/node-api',
  'chokidar',
  'commander',
  'fastest-levenshtein',
  'picomatch',
  'readdirp',
  'rxjs',
  'tslib',
  'yaml',
  'zod',
];

/** The command does not use the modules in dist/, so the crash tests patch the bundle's own copies of these. */
export const PATCHED_BY_TESTS = {
  [`${CHUNKS}/database`]: 'dist/store/database.js',
  [`${CHUNKS}/bookmark`]: 'dist/sinks/remote/bookmark.js',
};

const withSlashes = (path) => path.replaceAll(sep, '/');

function isExternal(specifier) {
  if (specifier.startsWith('.') || isAbsolute(specifier)) return false;
  return !BUNDLED_PACKAGES.some((name) => specifier === name || specifier.startsWith(`${name}/`));
}

/**
 * Loads our modules with their source maps, so that the bundle's maps lead to the TypeScript. `import.meta.url` goes on
 * naming the module's own place in dist/, so that it finds the files beside it, such as runner.py.
 */
const compiledModules = {
  name: 'compiled-modules',
  load(path) {
    if (!path.startsWith(DIST + sep)) return null;
    const fromChunks = withSlashes(relative(join(DIST, CHUNKS), path));
    return {
      code: readFileSync(path, 'utf8').replaceAll('import.meta.url', `new URL('${fromChunks}', import.meta.url).href`),
      map: readFileSync(`${path}.map`, 'utf8'),
    };
  },
};

function licenceOf(name) {
  const folder = join('node_modules', name);
  const { version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`The package ${name} has no licence file to ship with its code, so do not bundle it.`);
  return `## ${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
}

export async function bundleCommand() {
  await build({
    input: { 'cli/main': 'dist/cli/main.js', ...PATCHED_BY_TESTS },
    platform: 'node',
    external: isExternal,
    // Node's own choice is the CommonJS build of RxJS, from which the unused operators cannot be left out.
    resolve: { alias: { rxjs: resolve('node_modules/rxjs/dist/esm/index.js') } },
    plugins: [compiledModules],
    output: {
      dir: DIST,
      chunkFileNames: `${CHUNKS}/[name]-[hash].js`,
      comments: false,
      sourcemap: true,
      sourcemapExcludeSources: true,
    },
  });
  const licences = ['# Licences of the bundled packages\n', ...BUNDLED_PACKAGES.map(licenceOf)];
  writeFileSync(join(DIST, CHUNKS, 'LICENSES.md'), licences.join('\n'));
}
