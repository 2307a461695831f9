// Rewrites the text of each open PIVOT (see open-pivots.ts), so that DuckDB gives a syntax tree for it.

import { literal } from './text.js';
import { isWord, type Token, tokenize } from './tokens.js';

/** The one value in the list of a pivot that had none. */
export const PLACEHOLDER = '__values_from_data__';
/** Begins the one value in the list of a pivot that had a subquery. The subquery's text follows. */
export const VALUE_QUERY = `${PLACEHOLDER}of `;

const CLAUSE_ENDS = ['using', 'group', 'order', 'limit', 'offset', 'union', 'except', 'intersect'];
const QUERY_STARTS = ['select', 'from', 'with', 'values'];

/** Puts `text` in place of the characters from `start` up to `end`. */
interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Gives a placeholder list to each `PIVOT … ON x` that has no list, or a subquery in its place. */
export function markOpenPivots(sql: string): string {
  const tokens = tokenize(sql);
  const edits = tokens.flatMap((token, index) => {
    const before = tokens[index - 1];
    // In `t PIVOT (… FOR x IN (…))` the list is required, and no ON follows at this depth before a JOIN.
    const isStatement = !before || before.text === '(' || before.text === ')';
    return isWord(token, 'pivot', 'pivot_wider') && isStatement ? editsOfPivot(sql, tokens.slice(index + 1)) : [];
  });
  return edits
    .filter((edit) => !edits.some((outer) => outer.start < edit.start && edit.end <= outer.end))
    .sort((a, b) => b.start - a.start)
    .reduce((marked, { start, end, text }) => marked.slice(0, start) + text + marked.slice(end), sql);
}

/** `tokens` are all that follow the word PIVOT. */
function editsOfPivot(sql: string, tokens: readonly Token[]): Edit[] {
  const edits: Edit[] = [];
  let depth = 0;
  let joins = 0;
  let item: { listed: boolean } | undefined;
  let subqueryStart: number | undefined;
  for (const [index, next] of [...tokens, undefined].entries()) {
    if (next && '([{'.includes(next.text)) depth++;
    if (next && ')]}'.includes(next.text)) depth--;
    if (next && depth > 0) continue;
    if (next?.text === ')' && subqueryStart !== undefined) {
      const text = literal(VALUE_QUERY + sql.slice(subqueryStart, next.start));
      edits.push({ start: subqueryStart, end: next.start, text });
      subqueryStart = undefined;
    }
    const ends = !next || depth < 0 || (isWord(next, ...CLAUSE_ENDS) && (item !== undefined || joins === 0));
    if (item && (ends || next.text === ',')) {
      const at = next?.start ?? sql.length;
      if (!item.listed) edits.push({ start: at, end: at, text: ` IN ('${PLACEHOLDER}') ` });
      item = { listed: false };
    }
    if (ends) break;
    if (item && isWord(next, 'in')) {
      item.listed = true;
      const first = tokens[index + 2];
      if (tokens[index + 1]?.text === '(' && isWord(first, ...QUERY_STARTS)) subqueryStart = first?.start;
    } else if (!item && isWord(next, 'join')) joins++;
    else if (!item && isWord(next, 'on', 'using') && joins-- === 0) item = { listed: false };
  }
  return edits;
}
