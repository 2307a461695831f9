import { type Problem, plural } from '../../errors.js';
import { widthOf } from '../../sinks/table.js';
import { drawProblems } from './draw-problems.js';
import { drawQueries } from './draw-queries.js';
import { HEADING_LINES, isFiring } from './draw-query.js';
import { type Canvas, lineOf, type Span, STYLE } from './lines.js';
import type { QueryView } from './shown-query.js';

/** All that the screen shows. Times are text in the project's zone. */
export interface ScreenState {
  readonly sources: string;
  readonly timezone: string;
  /** Such as `batch 7 at 10:42:07`. */
  readonly lastBatch: string;
  readonly backlog: string;
  readonly queries: readonly QueryView[];
  readonly leftOut: readonly string[];
  /** What is wrong just now: faults and failed queries. */
  readonly problems: readonly Problem[];
  readonly notices: readonly (Problem & { readonly level: 'note' | 'warning'; readonly time: string })[];
  readonly warningCount: number;
  readonly pageUrl: string | undefined;
  readonly advice: string | undefined;
  readonly readsKeys: boolean;
}

/** On a screen with fewer lines than these, the advice and the footer would crowd out the results. */
const LEAST_ROWS = { advice: 16, footer: 8 };
const LEAST_ROOM_FOR_SOURCES = 16;
/** The share of the screen's height that problems may take, and likewise notices. */
const MESSAGE_SHARE = 1 / 4;

/** The lines of the screen, none wider than it and no more than it has. */
export function drawScreen(state: ScreenState, canvas: Canvas): string[] {
  const { rows } = canvas;
  // The parts take their lines in order of importance. The queries get the rest, and at least `reserved`.
  const reserved = HEADING_LINES + (state.queries.some(isFiring) ? 2 : 1);
  let free = Math.max(0, rows - 1 - reserved);
  const take = (lines: readonly string[]): readonly string[] => {
    if (lines.length > free) return [];
    free -= lines.length;
    return lines;
  };
  const messageRoom = (): number => Math.min(free, Math.ceil(rows * MESSAGE_SHARE));

  const labelled = state.problems.map((problem) => ({ ...problem, label: 'error:', style: STYLE.red }));
  const problems = take(drawProblems(labelled, messageRoom(), canvas));
  const backlog = take(state.backlog ? [lineOf(canvas, [state.backlog])] : []);
  const footer = take(rows >= LEAST_ROWS.footer ? [drawFooter(state, canvas)] : []);
  const recent = state.notices.map((notice) => ({
    ...notice,
    label: `${notice.time} ${notice.level}:`,
    style: notice.level === 'warning' ? STYLE.yellow : STYLE.dim,
  }));
  const notices = take(drawProblems(recent, messageRoom(), canvas));
  const adviceLines = rows >= LEAST_ROWS.advice ? (state.advice?.split('\n') ?? []) : [];
  const advice = take(adviceLines.map((line) => lineOf(canvas, [line, STYLE.yellow])));

  const bottom = [...notices, ...advice, ...footer];
  const room = rows - 1 - problems.length - backlog.length - bottom.length;
  const { alerts, results } = drawQueries(state.queries, room, canvas);
  const top = [drawHeader(state, canvas), ...backlog, ...alerts, ...problems, ...results];
  const gap = Array<string>(rows - top.length - bottom.length).fill('');
  if (state.leftOut.length > 0 && gap.length > 1)
    gap[1] = lineOf(canvas, [`Not shown, because @sink does not list console: ${state.leftOut.join(', ')}`, STYLE.dim]);
  return [...top, ...gap, ...bottom];
}

/** Even a screen of one line tells how many alerts are firing, and whether something is wrong. */
function drawHeader({ queries, problems, sources, lastBatch, timezone }: ScreenState, canvas: Canvas): string {
  const firing = queries.reduce((sum, { alert }) => sum + (alert?.firing ?? 0), 0);
  const alarms = [
    firing > 0 ? `${plural(firing, 'alert')} firing  ` : '',
    problems.length > 0 ? `${plural(problems.length, 'error')}  ` : '',
  ].join('');
  const time = `${lastBatch} · ${timezone}`;
  const room = canvas.columns - widthOf(alarms) - widthOf(time);
  if (room < LEAST_ROOM_FOR_SOURCES) return lineOf(canvas, [alarms, STYLE.red, STYLE.bold], [time]);
  const left = lineOf({ ...canvas, columns: room - 2 }, [`Watching ${sources}`]);
  return lineOf(canvas, [alarms, STYLE.red, STYLE.bold], [left, STYLE.bold], padding(room - widthOf(left)), [time]);
}

function drawFooter({ pageUrl, warningCount, readsKeys }: ScreenState, canvas: Canvas): string {
  const facts = [pageUrl && `Page: ${pageUrl}`, warningCount > 0 && plural(warningCount, 'warning')];
  const left = facts.filter(Boolean).join(' · ');
  const legend = `+ new  ~ changed  ${readsKeys ? 'q or Ctrl-C' : 'Ctrl-C'} stops`;
  const room = canvas.columns - widthOf(left) - widthOf(legend);
  return room < 2 ? lineOf(canvas, [left]) : lineOf(canvas, [left], padding(room), [legend, STYLE.dim]);
}

function padding(width: number): Span {
  return [' '.repeat(Math.max(0, width))];
}
