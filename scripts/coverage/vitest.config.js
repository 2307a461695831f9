// The configuration of `npm run coverage`. Some tests import src/ and others spawn the command in dist/. Here the
// imports are redirected to dist/ too, so c8 counts both kinds in the same files and maps them back to src/.
import { dirname, join, relative, resolve, sep } from 'node:path';
import base from '../../vitest.config.ts';

// Vitest looks for a plain string only under node_modules, so this must be a regular expression.
const distFolder = resolve('dist').replaceAll(sep, '/');
const BUILT_FILE = new RegExp(`^${distFolder.replace(/[^\w/]/g, '\\$&')}/`);

const importBuiltFiles = {
  name: 'import-built-files',
  enforce: 'pre',
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith('.')) return undefined;
    const [folder, ...rest] = relative('.', resolve(dirname(importer), specifier)).split(sep);
    return folder === 'src' ? resolve(join('dist', ...rest)) : undefined;
  },
};

const projects = base.test.projects.map((project) => ({
  ...project,
  plugins: [importBuiltFiles],
  test: {
    ...project.test,
    setupFiles: [project.test.setupFiles ?? [], 'scripts/coverage/save-counts.js'].flat(),
    // Node must load the built files itself. If Vitest transformed them, the counts would not match their lines.
    server: { deps: { external: [BUILT_FILE] } },
  },
}));

export default { ...base, test: { ...base.test, globalSetup: 'scripts/coverage/build.js', projects } };
