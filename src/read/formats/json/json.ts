import type { RecordFormat } from '../format.js';
import { jsonInBulk } from './bulk-json.js';
import { frameJsonDocument, frameNdjson } from './frame-json.js';
import { frameReshaped } from './frame-reshaped.js';
import type { JsonLayout } from './json-layout.js';
import { sniffJson } from './sniff-json.js';

/** An object, or an array of objects. Either may be empty or cut short. A log line like `[INFO] started` is neither. */
const JSON_START = /^\s*(\{\s*("|\}|$)|\[\s*(\{|\]|$|\[\s*\{\s*"))/;

/** JSON in two layouts: `ndjson` has a record on each line, and `json` is a document that may run over many lines. */
export const json: RecordFormat<JsonLayout> = {
  kind: 'records',
  name: 'json',
  label: 'JSON',
  extensions: ['json', 'ndjson', 'jsonl', 'geojson'],
  layouts: ['ndjson', 'json'],
  hasSignature: (start) => JSON_START.test(start),
  sniff: sniffJson,
  sniffsFurther: true,
  frame: (input, layout) => {
    if (layout.format === 'ndjson') return frameNdjson(input);
    return layout.isReshaped ? frameReshaped(input, layout) : frameJsonDocument(input, layout);
  },
  // A rejected record is stored without the wrapper around it, and may run over several lines.
  layoutForRetry: (layout) => ({ ...layout, format: 'json', path: [], isReshaped: undefined }),
  hintForOversized: ({ format, path, isReshaped }) => {
    if (format === 'ndjson') return undefined;
    if (isReshaped) return 'A table of this shape is read as a whole. Export it in shorter parts, or as CSV.';
    if (path.length > 0) return 'Take the long value out of the file, or split it.';
    return 'If this is a wrapper round many records, name its array with "records".';
  },
  bulk: jsonInBulk,
};
