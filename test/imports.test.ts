import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize, sep } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY } from './support/command.js';

// The table in docs/architecture.md.
const MAY_IMPORT = {
  project: [],
  store: [],
  sql: ['store'],
  watch: ['store'],
  read: ['sql', 'store'],
  plan: ['sql'],
  operators: ['plan', 'sql', 'store'],
  sinks: ['store'],
  engine: ['project', 'store', 'sql', 'watch', 'read', 'plan', 'operators', 'sinks'],
  library: ['engine', 'project'],
  ui: ['engine'],
  spark: ['engine', 'project', 'plan', 'sql'],
  cli: ['engine', 'project', 'ui', 'spark'],
  'index.ts': ['library'],
};
const OPEN_TO_ALL = ['errors.js', join('project', 'types.js')];

test('imports point one way', () => {
  const source = join(REPOSITORY, 'src');
  const imports = readdirSync(source, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      [...readFileSync(join(source, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, to]) => [
        file,
        normalize(join(dirname(file), to)),
      ]),
    );
  const isAllowed = ([file, target]) => {
    const [from, to] = [file, target].map((path) => path.split(sep)[0]);
    return from === to || OPEN_TO_ALL.includes(target) || MAY_IMPORT[from]?.includes(to);
  };
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter((it) => !isAllowed(it))).toEqual([]);
});
