// Works out the layout of a JSON file: whether it has a record on each line and, if not, where its records are.

import type { ReadOptions } from '../../../project/types.js';
import { nameKey } from '../../schema/column-names.js';
import type { TextView } from '../encoding.js';
import type { Sniffed } from '../format.js';
import { countLines, isObject } from '../records.js';
import { memberAt, skipFiller } from './frame-json.js';
import type { JsonLayout } from './json-layout.js';
import { endOfValue, parseJson } from './json-values.js';

/** Keys under which services usually send their records, as in {"data": [...]}. */
const WRAPPER_KEYS =
  /^(data|records|results?|rows|readings|events|measurements|observations|samples|entries|values?|features|feeds|payload|response)$/;
/** Keys that describe the file as a whole. An array with only these beside it holds the records, whatever its key. */
const METADATA_KEYS =
  /^(_?meta(data)?|count|total(_?count)?|status|success|ok|page\w*|next\w*|prev\w*|offset|limit|version|_?links|(generated|exported)\w*|source|[@$].*)$/;

/** Up to 20 lines of text before the JSON begins, such as the banner of the program that wrote it. */
const LINES_ABOVE = /^(?:[^\r\n[{]*(?:\r\n?|\n)){1,20}?(?=\[\s*\{|\{[\r\n])/;

/** `isColumn` says whether the source has a column of some name. A key of that name is data, not a wrapper. */
export function sniffJson(
  view: TextView,
  options: ReadOptions,
  isColumn: (name: string) => boolean,
): Sniffed<JsonLayout> {
  const { text } = view;
  const start = /^\s*[[{]/.test(text) ? 0 : (LINES_ABOVE.exec(text)?.[0].length ?? 0);
  const first = skipFiller(text, start);
  // The `records` setting may be written as "data.items", "data/items" or "$.data.items[*]".
  const declared = options.records
    ?.replace(/^\$/, '')
    .replace(/\[\*?\]$/, '')
    .split(/[./]/)
    .filter(Boolean);
  const end = text[first] === '{' ? endOfValue(text, first) : text.length;
  const isOneObject =
    text[first] === '{' && (end < 0 || (skipFiller(text, end) === text.length && text[end - 1] === '}'));
  const wrapper = !declared && isOneObject ? findWrapper(text, first, isColumn) : undefined;
  const path = declared ?? wrapper?.path ?? [];

  const lines = text
    .slice(first)
    .split(/\r\n?|\n/, 50)
    .filter((line) => line.trim() !== '');
  const hasObjectLines = lines.some((line) => line.startsWith('{') && isObject(parseJson(view.lossy(line))));
  const isDocument =
    path.length > 0 ||
    (text[first] === '[' && /^\[\s*([{\]]|$)/.test(text.slice(first))) ||
    (lines.length > 1 && !hasObjectLines && text[first] === '{');
  const others = wrapper?.others.length ? `, without the ${wrapper.others.join(', ')} around them` : '';
  return {
    layout: {
      format: isDocument ? 'json' : 'ndjson',
      path,
      start: start * view.unit,
      startLine: 1 + countLines(text.slice(0, start)),
    },
    guesses: [
      ...(start > 0 ? ['the lines above the JSON are no part of it'] : []),
      ...(wrapper
        ? [`the records are the items of "${path.join('.')}"${others} ("records"; "." reads a document as one record)`]
        : []),
    ],
  };
}

/**
 * The keys that lead to the records, if the object at `start` only wraps them, and the other keys that are left out.
 * An order with its list of products is a record itself, and gives undefined.
 */
function findWrapper(
  text: string,
  start: number,
  isColumn: (name: string) => boolean,
  depth = 0,
): { path: string[]; others: string[] } | undefined {
  const members: { name: string; value: number }[] = [];
  for (let index = skipFiller(text, start + 1); text[index] === '"'; ) {
    const member = memberAt(text, index);
    if (!member) break;
    members.push(member);
    const end = endOfValue(text, member.value);
    if (end < 0) break;
    index = skipFiller(text, end);
  }
  for (const { name, value } of members) {
    const others = members.map((it) => it.name).filter((other) => other !== name);
    const wraps = WRAPPER_KEYS.test(nameKey(name)) || others.every((other) => METADATA_KEYS.test(nameKey(other)));
    if (!wraps || (depth === 0 && isColumn(name))) continue;
    if (/^\[\s*\{/.test(text.slice(value, value + 1000))) return { path: [name], others };
    if (/^\[\s*\]/.test(text.slice(value, value + 1000)) && WRAPPER_KEYS.test(nameKey(name)))
      return { path: [name], others };
    const inner = text[value] === '{' && depth < 3 ? findWrapper(text, value, isColumn, depth + 1) : undefined;
    if (inner) return { path: [name, ...inner.path], others: [...others, ...inner.others] };
  }
  return undefined;
}
