import { type Problem, usageError } from '../errors.js';
import type { Plan, Step } from '../plan/steps.js';
import { listSteps } from '../plan/walk-steps.js';
import { boundsOf } from '../plan/window-bounds.js';
import type { Functions } from '../sql/functions.js';
import { calledNames, tokenize } from '../sql/tokens.js';
import { everythingIn, expressionsIn } from '../sql/walk.js';
import { asWindowTable } from '../sql/window-call.js';
import { WINDOW_FUNCTIONS } from '../sql/window-macros.js';
import type { Definition } from './definition.js';

const APPEND_HINT =
  'Use "-- @mode update", or group by the bounds of tumble, hop or session and add a line like: -- @watermark 2 minutes';
const CLOCK_HINT = 'Use "-- @mode update", or "-- @mode alert" to hear only when a row enters or leaves.';
const JOIN_FIRST_HINT =
  'A window cannot close while a join or a subquery stands between it and its GROUP BY. Put that in a CTE, and let the window read the CTE.';

/** Refuses the settings that cannot work whatever the columns turn out to be. */
export function checkSettings({ node, settings, hidden }: Definition, functions: Functions): void {
  const { watermarkMs, mode, places } = settings;
  const hasWindow = everythingIn(node).tables.some(asWindowTable);
  if (watermarkMs !== undefined && !hasWindow && !hidden) {
    const aboutAppend = mode === 'append' ? ', and only those let an aggregate be in append mode' : '';
    const hint = `A watermark closes the windows of tumble, hop or session${aboutAppend}. Add one, or remove the setting.`;
    throw usageError('This query has a @watermark, but no window.', hint, places?.['@watermark']);
  }
  const aggregates =
    node.type === 'SELECT_NODE' &&
    expressionsIn(node.select_list).some(
      (it) => it.class === 'FUNCTION' && functions.traitsOf(it.function_name).aggregates,
    );
  if (mode === 'append' && watermarkMs === undefined && aggregates) {
    throw usageError(
      'In append mode an aggregate needs a @watermark, since without one any row of it can still change.',
      APPEND_HINT,
      places?.['@mode'],
    );
  }
}

/** The problem to report if a plan cannot honour its query's @watermark or @mode, and otherwise undefined. */
export function conflictWithSettings(
  plan: Plan,
  { settings: { watermarkMs, mode, places } }: Definition,
): Problem | undefined {
  for (const step of watermarkMs === undefined ? [] : plan.steps) {
    if (step.kind !== 'recompute' || !WINDOW_FUNCTIONS.some((name) => calledNames(tokenize(step.sql)).has(name)))
      continue;
    const message = `The watermark cannot close a window inside a step that is recomputed, and this one is, since ${step.note}.`;
    return {
      message,
      hint: 'Put the window and its GROUP BY in a CTE of their own, and the rest after it.',
      place: places?.['@watermark'],
    };
  }
  if (mode !== 'append' || plan.revises === undefined) return undefined;
  return {
    message: `This query cannot be in append mode: ${plan.revises}.`,
    hint: appendHintFor(plan),
    place: places?.['@mode'],
  };
}

function appendHintFor({ steps }: Plan): string {
  if (steps.some(({ kind }) => kind === 'temporal-filter')) return CLOCK_HINT;
  return steps.some(joinsOpenWindows) ? JOIN_FIRST_HINT : APPEND_HINT;
}

/** Whether a step joins rows that have been given a window under a watermark, before that window has closed. */
function joinsOpenWindows(step: Step): boolean {
  if (step.kind !== 'join' && step.kind !== 'asof-join') return false;
  const waits = listSteps(step).some((it) => it.kind === 'window-finalizer' && it.waits);
  return !waits && step.inputs.some((input) => boundsOf(input).length > 0);
}
