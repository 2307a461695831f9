import { isMap, isScalar, parseDocument } from 'yaml';
import type { z } from 'zod';
import { type FreshetError, type Place, placeAt, suggest, usageError } from '../errors.js';
import { type Config, columnSchema, configSchema, SINK_SCHEMAS, sourceSchema, sparkSchema } from './config-schema.js';
import { readText } from './read-text.js';

export interface ConfigFile {
  readonly config: Config;
  /** Finds a setting such as `['sources', 'rooms', 'path']` in the file. For a missing key, it finds the parent. */
  placeOf(keys: readonly PropertyKey[]): Place | undefined;
}

/**
 * The keys to suggest for a misspelt one, by the number of keys above it. For example, the settings of a source are at
 * depth 2, under `sources` and the source's name.
 */
const KEYS_BY_DEPTH: Record<number, string[]> = {
  0: Object.keys(configSchema.shape),
  1: Object.keys(sparkSchema.shape),
  2: Object.keys(sourceSchema.shape),
  4: Object.keys(columnSchema.shape),
};

export function readConfigFile(file: string): ConfigFile {
  const text = readText(file, 'project file');
  const document = parseDocument(text, { prettyErrors: false });
  const [syntaxError] = document.errors;
  if (syntaxError) {
    const hint =
      syntaxError.code === 'DUPLICATE_KEY'
        ? 'The name on this line is given twice. Keep it once, and put all of its settings under it.'
        : 'Check the indentation, and put quotes round values that hold ":", ",", "%", "*" or "#".';
    throw usageError(`This is not valid YAML: ${syntaxError.message}`, hint, placeAt(file, text, syntaxError.pos[0]));
  }

  const placeOf = (keys: readonly PropertyKey[]): Place => {
    let node: unknown = document.contents;
    let offset = 0;
    for (const key of keys) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && `${item.key}` === key) : undefined;
      if (!pair || !isScalar(pair.key)) break;
      offset = pair.key.range?.[0] ?? offset;
      node = pair.value;
    }
    return placeAt(file, text, offset);
  };

  return parseConfig(document.toJS() ?? {}, placeOf);
}

/** Checks settings against the schema. The library's options come from no file, so they have no `placeOf`. */
export function parseConfig(given: unknown, placeOf: ConfigFile['placeOf'] = () => undefined): ConfigFile {
  const parsed = configSchema.safeParse(given, { reportInput: true });
  if (parsed.success) return { config: parsed.data, placeOf };
  // Writing `pth` for `path` gives two issues: an unknown key and a missing one. The unknown key is the one to report.
  const { issues } = parsed.error;
  const issue = issues.findLast(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as z.core.$ZodIssue);
  throw explainIssue(issue, placeOf);
}

function explainIssue(issue: z.core.$ZodIssue, placeOf: ConfigFile['placeOf']): FreshetError {
  if (issue.code === 'unrecognized_keys') {
    const key = issue.keys[0] ?? '';
    const hint = suggest(key, keysAround(issue), 'settings here');
    return usageError(`Unknown setting "${key}".`, hint, placeOf([...issue.path, key]));
  }
  const setting = issue.path.length > 0 ? `"${issue.path.join('.')}"` : 'The project file';
  return usageError(`${setting} is missing or not valid.`, hintFor(issue), placeOf(issue.path));
}

function keysAround({ path, input }: z.core.$ZodIssueUnrecognizedKeys): string[] {
  if (path[0] !== 'sinks') return KEYS_BY_DEPTH[path.length] ?? [];
  return Object.keys(SINK_SCHEMAS[input?.type as keyof typeof SINK_SCHEMAS].shape);
}

function hintFor(issue: z.core.$ZodIssue): string {
  if (issue.code === 'invalid_value' && issue.values.length > 1) {
    return suggest(String(issue.input), issue.values.map(String), 'choices');
  }
  if (issue.code === 'invalid_type' && (issue.expected === 'object' || issue.expected === 'record')) {
    return 'It must be a mapping of "key: value" lines.';
  }
  return issue.message;
}
