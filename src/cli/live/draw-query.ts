import { plural } from '../../errors.js';
import { escapeControls } from '../../sinks/escapes.js';
import { layOutTable, markOf, widthOf } from '../../sinks/table.js';
import { type Canvas, lineOf, STYLE } from './lines.js';
import type { ExcerptRow } from './read-excerpt.js';
import type { QueryView } from './shown-query.js';

/** A query's title and the names of its columns. */
export const HEADING_LINES = 2;
const MARK_WIDTH = 2;
const WORDS = { latest: 'latest ', top: 'top ', changed: '' };

export function isFiring({ alert }: QueryView): boolean {
  return alert !== undefined && alert.firing > 0;
}

/** The lines that a query would take if it had the screen to itself. */
export function fullHeightOf({ excerpt }: QueryView): number {
  return excerpt?.rows.length ? HEADING_LINES + excerpt.rows.length : 1;
}

/** A query's title, and as many of its rows as fit into `height` lines. */
export function drawQuery(query: QueryView, height: number, canvas: Canvas): string[] {
  const { excerpt, changes } = query;
  const rows = excerpt?.rows.slice(0, Math.max(0, height - HEADING_LINES)).sort((a, b) => a.place - b.place) ?? [];
  if (!excerpt || rows.length === 0) return [title(query, describe(query, rows, 0), canvas)];
  const inner = { ...canvas, columns: Math.max(0, canvas.columns - MARK_WIDTH) };
  const { head, body, widths } = layOutTable({ ...excerpt, rows: rows.map(({ cells }) => cells) }, inner.columns);
  const drawRow = (text: string, index: number): string => {
    if (query.alert) return lineOf(canvas, [`! ${text}`, STYLE.red]);
    const op = changes.ops.get(rows[index]?.id ?? '');
    if (!op || inner.columns === 0) return lineOf(canvas, [`  ${text}`]);
    return markOf(op, canvas) + lineOf(inner, [text, STYLE.bold]);
  };
  return [
    title(query, describe(query, rows, excerpt.names.length - widths.length), canvas),
    lineOf(canvas, [`  ${head}`, STYLE.dim]),
    ...body.map(drawRow),
  ];
}

function title(query: QueryView, facts: string, canvas: Canvas): string {
  const name = escapeControls(query.name);
  const rule = '─'.repeat(Math.max(1, canvas.columns - widthOf(name) - widthOf(escapeControls(facts)) - 2));
  const isBad = isFiring(query) || query.failure?.kind === 'failed' || query.readError !== undefined;
  const style = isBad ? STYLE.red : STYLE.dim;
  return lineOf(canvas, [name, isBad ? STYLE.red : STYLE.cyan, STYLE.bold], [` ${rule} `, style], [facts, style]);
}

/** Says what state a query is in, and what the screen leaves out of it. */
function describe(query: QueryView, shown: readonly ExcerptRow[], hiddenColumns: number): string {
  const { failure, readError } = query;
  if (readError) return `cannot be shown: ${readError}`;
  if (failure && !query.excerpt) return failure.kind === 'failed' ? 'failed' : `waiting: ${failure.message}`;
  const facts = [
    failure && `${failure.kind}, so out of date`,
    ...(query.alert ? describeAlert(query, shown) : describeRows(query, shown)),
    hiddenColumns > 0 && plural(hiddenColumns, 'more column'),
  ];
  return facts.filter(Boolean).join(' · ');
}

function describeAlert({ alert, changes }: QueryView, shown: readonly ExcerptRow[]): (string | false)[] {
  const { firing = 0, pending = 0, isBehind = false } = alert ?? {};
  const calm = isBehind ? 'not checked yet' : 'not firing';
  return [
    firing > 0 ? `${count(firing)} FIRING` : calm,
    shown.length > 0 && shown.length < firing && `latest ${shown.length} shown`,
    pending > 0 && `${count(pending)} pending`,
    changes.isComplete && changes.removed > 0 && `${count(changes.removed)} resolved`,
  ];
}

function describeRows({ excerpt, changes }: QueryView, shown: readonly ExcerptRow[]): (string | false)[] {
  if (!excerpt) return ['reading…'];
  const { total, kind } = excerpt;
  const all = total === 0 ? 'no rows' : plural(total, 'row');
  const isPartial = shown.length < total;
  const unseen = changes.ops.size - shown.filter(({ id }) => changes.ops.has(id)).length;
  return [
    isPartial && shown.length > 0 ? `${WORDS[kind]}${shown.length} of ${all}` : all,
    changes.isComplete && isPartial && unseen > 0 && `${count(unseen)} more changed`,
    changes.isComplete && changes.removed > 0 && `${count(changes.removed)} removed`,
  ];
}

function count(value: number): string {
  return value.toLocaleString('en-US');
}
