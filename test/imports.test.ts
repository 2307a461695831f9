import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize, sep } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY } from './support/command.js';

// The table in docs/architecture.md.
const BELOW_RUNTIME = [
  'project',
  'store',
  'sql',
  'read',
  'plan',
  'operators',
  'sinks',
  'catalog',
  'compiler',
  'sources',
  'queries',
  'inspect',
];
const FRONT_END = [...BELOW_RUNTIME, 'runtime'];
const MAY_IMPORT = {
  project: [],
  store: [],
  sql: ['store'],
  read: ['store', 'sql'],
  plan: ['sql'],
  operators: ['store', 'sql', 'plan'],
  sinks: ['store'],
  catalog: ['store', 'sql', 'read', 'plan', 'operators', 'sinks'],
  compiler: ['store', 'sql', 'plan', 'sinks', 'catalog'],
  sources: ['project', 'store', 'sql', 'read', 'catalog'],
  queries: ['store', 'sql', 'plan', 'operators', 'sinks', 'catalog', 'compiler'],
  inspect: BELOW_RUNTIME,
  runtime: BELOW_RUNTIME,
  library: FRONT_END,
  ui: FRONT_END,
  spark: FRONT_END,
  cli: [...FRONT_END, 'ui', 'spark'],
  'index.ts': ['library'],
};
const OPEN_TO_ALL = ['errors.ts', 'freshet-error.ts', 'notice-kind.ts', 'timers.ts', join('project', 'types.ts')];

const SOURCE = join(REPOSITORY, 'src');

/** The files that each source file imports, types included. */
const IMPORTS = new Map(
  readdirSync(SOURCE, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => {
      const found = readFileSync(join(SOURCE, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g);
      return [file, [...found].map(([, to]) => normalize(join(dirname(file), `${to}.ts`)))];
    }),
);

test('a folder imports only the folders that the table allows it', () => {
  const imports = [...IMPORTS].flatMap(([file, targets]) => targets.map((target) => [file, target]));
  const isAllowed = ([file, target]) => {
    const [from, to] = [file, target].map((path) => path.split(sep)[0]);
    return from === to || OPEN_TO_ALL.includes(target) || MAY_IMPORT[from]?.includes(to);
  };
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter((it) => !isAllowed(it))).toEqual([]);
});

test('no files import each other in a cycle', () => {
  const cycles = [];
  const cleared = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (path.includes(file) || cleared.has(file)) return;
    for (const target of IMPORTS.get(file) ?? []) visit(target, [...path, file]);
    cleared.add(file);
  };
  for (const file of IMPORTS.keys()) visit(file, []);
  expect(cycles).toEqual([]);
});
