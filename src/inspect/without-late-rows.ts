import type { Build } from '../catalog/catalog.js';
import { timeRecords } from '../catalog/event-time.js';
import { LATE_END, LATE_START } from '../operators/operator.js';
import { timeLiteral } from '../operators/watermark-tracker.js';
import { loggedLateRows } from '../queries/late-rows.js';
import { selectAll, subqueryTable } from '../sql/build.js';
import { rewriteQueries, rewriteTables } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { fold, identifier, identifiers, list } from '../sql/text.js';
import { everythingIn } from '../sql/walk.js';
import { asWindowTable, windowIdOf } from '../sql/window-call.js';
import type { Toolkit } from './toolkit.js';

/**
 * A watermarked query's batch meaning: each window function gives its rows, less those that came too late for their
 * window, and plus those that were withdrawn too late. `tables` must be defined for it.
 */
export async function withoutLateRows(
  kit: Toolkit,
  query: string,
  { sql, windows }: Build,
): Promise<{ sql: string; tables: [string, string][] }> {
  const { parser, catalog, store } = kit;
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
    const [call, relation] = [
      await parser.print(selectAll({ ...window.node, alias: '' })),
      identifier(window.relation),
    ];
    const unbounded = identifiers(columns.filter(({ name }) => !/^window_(start|end)$/i.test(name)));
    const rows =
      window.kind === 'session'
        ? `WITH ${relation} AS (${corrected(`FROM ${relation}`, list(identifiers(columns)))}) ${call}`
        : corrected(call, list(unbounded, LATE_START, LATE_END));
    const watermark = timeRecords(store.journal).get(fold(query))?.windows[windowId]?.watermark;
    const counts = !waits ? 'true' : watermark === undefined ? 'false' : `window_end <= ${timeLiteral(watermark)}`;
    replacements.set(windowId, await parser.parse(`FROM (${rows}) WHERE ${counts}`));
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
