// Recognises the usual wrappers, such as {"count": 2, "data": [...]}, by their keys alone.

import { nameKey } from '../../schema/column-names.js';
import { memberAt, skipFiller } from './frame-json.js';
import { endOfValue } from './json-values.js';

/** Keys under which services usually send their records, as in {"data": [...]}. */
export const WRAPPER_KEYS =
  /^(data|records|results?|rows|readings|events|measurements|observations|samples|entries|values?|features|feeds|payload|response)$/;
/** Keys that describe the file as a whole. An array with only these beside it holds the records, whatever its key. */
export const METADATA_KEYS =
  /^(_?meta(data)?|count|total(_?count)?|status|success|ok|page\w*|next\w*|prev\w*|offset|limit|version|_?links|(generated|exported)\w*|source|[@$].*)$/;

/**
 * The keys that lead to the records, if the object at `start` only wraps them, and the other keys that are left out.
 * An order with its list of products is a record itself, and gives undefined.
 */
export function findWrapper(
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
