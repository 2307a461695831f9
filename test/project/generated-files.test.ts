import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { generatedFiles } from '../../scripts/generate/generated-files.js';
import * as schemas from '../../src/project/config-schema.js';
import { REPOSITORY } from '../support/command.js';

const read = (path) => readFileSync(REPOSITORY + path, 'utf8');
const editorAccepts = (yaml) =>
  z.fromJSONSchema(JSON.parse(read('freshet.schema.json'))).safeParse(parse(yaml)).success;
const freshetAccepts = (yaml) => schemas.configSchema.safeParse(parse(yaml)).success;

test('the generated files are up to date', () => {
  const files = generatedFiles(schemas);
  expect(files).toHaveLength(2);
  for (const { path, text } of files) expect(read(path), `${path} is stale. Run npm run generate`).toBe(text);
});

test('a setting that is added to the zod schema appears in both files, with its description', () => {
  const sourceSchema = schemas.sourceSchema.extend({ tabs: z.array(z.int()).optional().describe('Tabs to read.') });
  const configSchema = schemas.configSchema.extend({ sources: z.record(z.string(), sourceSchema) });
  const [json, types] = generatedFiles({ configSchema, sourceSchema });
  expect(JSON.parse(json.text).properties.sources.additionalProperties.properties.tabs).toMatchObject({
    description: 'Tabs to read.',
    type: 'array',
  });
  expect(types.text).toContain('  /** Tabs to read. */\n  readonly tabs?: readonly number[];\n');
});

test('a setting with no description is refused', () => {
  const sourceSchema = schemas.sourceSchema.extend({ tab: z.string() });
  expect(() => generatedFiles({ ...schemas, sourceSchema })).toThrow('"tab" has no description');
});

test.for([
  'sources: { a: drop }',
  'sources: { a: { path: drop, columns: null } }',
  'sources: { a: { path: drop, columns: { n: DOUBLE, t: { type: DATE, format: "%d/%m/%Y" } } } }',
  'sources: { a: { path: drop, format: tsv, delimiter: tab, encoding: latin1, skip: 0 } }',
  'sources: { a: { path: drop, nulls: -999 }, b: { path: drop, nulls: ERR }, c: { path: drop, nulls: [ERR, -999] } }',
  'sources: { a: { path: drop, poll: true }, b: { path: drop, poll: false }, c: { path: drop, poll: 2s } }',
  'sources: { a: { path: drop, retain: forever }, b: { path: drop, retain: none }, c: { path: drop, retain: 7 days } }',
  'spark: { conf: { spark.sql.shuffle.partitions: 4, spark.ui.enabled: false } }',
])('an editor and Freshet both accept %s', (yaml) => {
  expect([editorAccepts(yaml), freshetAccepts(yaml)]).toEqual([true, true]);
});

test.for([
  'source: { a: drop }',
  'sources: { a: { format: csv } }',
  'sources: { a: { path: drop, format: cvs } }',
  'sources: { a: { path: drop, skip: -1 } }',
  'sources: { a: { path: drop, poll: 2 } }',
  'sources: { a: { path: drop, columns: { n: { typ: DOUBLE } } } }',
])('an editor and Freshet both refuse %s', (yaml) => {
  expect([editorAccepts(yaml), freshetAccepts(yaml)]).toEqual([false, false]);
});
