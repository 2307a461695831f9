import type { RecordFormat } from '../format.js';
import { jsonInBulk } from './bulk-json.js';
import { frameJsonDocument, frameNdjson } from './frame-json.js';
import type { JsonLayout } from './json-layout.js';
import { sniffJson } from './sniff-json.js';

/** An object, or an array of objects. Either may be empty or cut short. A log line like `[INFO] started` is neither. */
const JSON_START = /^\s*(\{\s*("|\}|$)|\[\s*(\{|\]|$))/;

/** JSON in two layouts: `ndjson` has a record on each line, and `json` is a document that may run over many lines. */
export const json: RecordFormat<JsonLayout> = {
  kind: 'records',
  name: 'json',
  label: 'JSON',
  extensions: ['json', 'ndjson', 'jsonl', 'geojson'],
  layouts: ['ndjson', 'json'],
  hasSignature: (start) => JSON_START.test(start),
  sniff: ({ view, hints }) => sniffJson(view, hints.options, hints.isColumn),
  frame: (input, layout) => (layout.format === 'ndjson' ? frameNdjson(input) : frameJsonDocument(input, layout)),
  // A rejected record is stored without the wrapper around it, and may run over several lines.
  layoutForRetry: (layout) => ({ ...layout, format: 'json', path: [] }),
  hintForOversized: ({ format }) =>
    format === 'json' ? 'If this is a wrapper round many records, name its array with "records".' : undefined,
  bulk: jsonInBulk,
};
