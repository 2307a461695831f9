import type { Build } from '../catalog/build.js';
import { timeRecords } from '../catalog/event-time.js';
import { isMarkOf } from '../operators/key-progress.js';
import { LATE_END, LATE_START } from '../operators/operator.js';
import type { WindowTime } from '../operators/window-progress.js';
import { timeLiteral } from '../operators/window-times.js';
import { loggedLateRows } from '../queries/late-rows.js';
import { selectAll, subqueryTable } from '../sql/build.js';
import { rewriteQueries, rewriteTables } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { fold, identifier, identifiers, list } from '../sql/text.js';
import { everythingIn } from '../sql/walk.js';
import { asWindowTable, windowIdOf } from '../sql/window-call.js';
import type { InspectContext } from './inspect-context.js';

/**
 * Rewrites a query with a watermark so that running it as a batch gives the streaming result. Each window function
 * leaves out the rows that arrived after their window had closed, and keeps the rows that were withdrawn after it had
 * closed. The caller must define the returned `tables` for the returned SQL.
 */
export async function withoutLateRows(
  context: InspectContext,
  query: string,
  { sql, windows }: Build,
): Promise<{ sql: string; tables: [string, string][] }> {
  const { parser, catalog, store } = context;
  const tables = new Map<string, string>();
  if (windows.length === 0) return { sql, tables: [] };
  const root = await parser.parse(sql);
  const replacements = new Map<string, Query>();
  for (const window of everythingIn(root).tables.flatMap((table) => asWindowTable(table) ?? [])) {
    const known = windows.find(({ windowId }) => windowId === windowIdOf(window));
    if (!known || window.relation === undefined) continue;
    const { windowId, waits } = known;
    const columns = known.columns.length > 0 ? known.columns : (catalog.columnsOf(window.relation) ?? []);
    for (const weight of [1, -1] as const)
      tables.set(`late ${windowId} ${weight}`, loggedLateRows(fold(query), windowId, columns, weight));
    const corrected = (rows: string, items: string): string =>
      `(${rows} UNION ALL SELECT ${items} FROM "late ${windowId} -1") EXCEPT ALL SELECT ${items} FROM "late ${windowId} 1"`;
    const call = await parser.print(selectAll({ ...window.node, alias: '' }));
    const relation = identifier(window.relation);
    const unbounded = identifiers(columns.filter(({ name }) => !/^window_(start|end)$/i.test(name)));
    const rows =
      window.kind === 'session'
        ? `WITH ${relation} AS (${corrected(`FROM ${relation}`, list(identifiers(columns)))}) ${call}`
        : corrected(call, list(unbounded, LATE_START, LATE_END));
    const time = timeRecords(store.journal).get(fold(query))?.windows[windowId];
    // A query that waits for its windows to close shows only those that the watermark has passed.
    const isShown = waits ? isClosed(time) : 'true';
    replacements.set(windowId, await parser.parse(`FROM (${rows}) windowed WHERE ${isShown}`));
  }
  const rewritten = rewriteQueries(root, (node) =>
    rewriteTables(node, (table) => {
      const window = asWindowTable(table);
      const replacement = window && replacements.get(windowIdOf(window));
      return replacement ? subqueryTable(replacement, table.alias) : table;
    }),
  );
  return { sql: await parser.print(rewritten), tables: [...tables] };
}

/** The condition that the window of a row of `windowed` has closed. */
function isClosed(time: WindowTime | undefined): string {
  if (time?.keys) {
    const { table, names } = time.keys;
    return `EXISTS (FROM ${table} mark WHERE ${isMarkOf(names, 'windowed')} AND epoch_us(windowed.window_end) <= mark.watermark)`;
  }
  return time?.watermark === undefined ? 'false' : `window_end <= ${timeLiteral(time.watermark)}`;
}
