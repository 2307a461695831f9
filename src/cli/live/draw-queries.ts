import { plural } from '../../errors.js';
import { drawQuery, fullHeightOf, HEADING_LINES, isFiring } from './draw-query.js';
import { type Canvas, lineOf, STYLE } from './lines.js';
import type { QueryView } from './shown-query.js';

/** Blank lines go around the queries only if each can still have this many lines. */
const ROOMY_HEIGHT = HEADING_LINES + 4;

export interface DrawnQueries {
  readonly alerts: readonly string[];
  readonly results: readonly string[];
}

/** Shares `room` lines among the queries. Firing alerts come first, and the queries that get no room are named. */
export function drawQueries(views: readonly QueryView[], room: number, canvas: Canvas): DrawnQueries {
  const queries = [
    ...views.filter(isFiring),
    ...views.filter((view) => view.alert && !isFiring(view)),
    ...views.filter((view) => !view.alert),
  ];
  const hasGaps = sum(queries.map((query) => Math.min(ROOMY_HEIGHT, fullHeightOf(query)) + 1)) < room;
  let heights = shareHeight(queries, hasGaps ? room - queries.length - 1 : room);
  // One line is then needed to name the queries that are missing.
  if (heights.size < queries.length) heights = shareHeight(queries, room - 1);
  const draw = (query: QueryView): string[] => {
    const height = heights.get(query);
    return height ? [...(hasGaps ? [''] : []), ...drawQuery(query, height, canvas)] : [];
  };
  const missing = queries.filter((query) => !heights.has(query)).map(({ name }) => name);
  const note = `… no room for ${plural(missing.length, 'query', 'queries')}: ${missing.join(', ')}`;
  return {
    alerts: queries.filter(isFiring).flatMap(draw),
    results: [
      ...queries.filter((query) => !isFiring(query)).flatMap(draw),
      ...(missing.length > 0 && room > 0 ? [lineOf(canvas, [note, STYLE.dim])] : []),
    ],
  };
}

/** The height of each query that gets any room. */
function shareHeight(queries: readonly QueryView[], room: number): Map<QueryView, number> {
  const heights = new Map<QueryView, number>();
  let left = room;
  const admit = (candidates: readonly QueryView[]): void => {
    for (const query of candidates) {
      const least = Math.min(HEADING_LINES + 1, fullHeightOf(query));
      // The title of a firing alert is worth a line even without its rows.
      const height = least > left && isFiring(query) ? 1 : least;
      if (height > left) continue;
      heights.set(query, height);
      left -= height;
    }
  };
  /** Hands out lines in turn, until all have their full height or only `kept` lines are left. */
  const grow = (candidates: readonly QueryView[], kept: number): void => {
    const canGrow = (query: QueryView): boolean => {
      const height = heights.get(query) ?? 0;
      return left > kept && height > HEADING_LINES && height < fullHeightOf(query);
    };
    while (candidates.some(canGrow)) {
      for (const query of candidates) {
        if (!canGrow(query)) continue;
        heights.set(query, (heights.get(query) ?? 0) + 1);
        left--;
      }
    }
  };
  const firing = queries.filter(isFiring);
  admit(firing);
  grow(firing, Math.floor(room / 2));
  admit(queries.filter((query) => !isFiring(query)));
  grow(queries, 0);
  return heights;
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
