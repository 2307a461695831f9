import type { ChartKind } from '../../project/types.js';
import type { Profile } from './profile.js';
import { snakeCase, type ViewColumn } from './view-columns.js';
import type { ResultView } from './views.js';

/** With more than these, a table says more. `@chart` can still ask for the view. */
export const MOST = { tiles: 60, numbers: 12, series: 30, bars: 30 };

type ViewKind = ResultView['kind'];

/** The view that `@chart` asks for if the result can be drawn that way, and otherwise the one that fits its shape. */
export function chooseView(profile: Profile, asked: ChartKind | undefined): ViewKind {
  const { rows, names, time } = profile;
  if (rows === 0 || asked === 'table' || asked === 'none') return 'table';
  if (asked === undefined) return fittingView(profile);
  if (asked === 'tiles') return rows === 1 && names.length === 0 ? 'numbers' : 'tiles';
  if (measuresOf(profile).length === 0 || categoryColumnsOf(profile).length === 0) return fittingView(profile);
  return asked === 'line' && !time ? 'bar' : asked;
}

function fittingView(profile: Profile): ViewKind {
  const { columns, hasKey, orderedBy, names, time, rows, sample } = profile;
  const measures = measuresOf(profile);
  const hasRowPerName = names.length > 0 && sample.series === sample.rows && !time?.isKey;
  const age = ageColumnOf(profile);
  const hasState = hasKey && columns.some(({ role, isKey }) => role === 'label' && !isKey);

  if (hasRowPerName && age && (measures.length > 0 || hasState)) return rows <= MOST.tiles ? 'tiles' : 'table';
  if (rows === 1 && hasRowPerName && measures.length > 0) return 'tiles';
  if (rows === 1) return columns.length <= MOST.numbers ? 'numbers' : 'table';
  if (measures.length === 0) return 'table';
  if (hasRowPerName && orderedBy?.role === 'measure') return 'bar';
  if (time) {
    const hasLines = sample.series <= MOST.series && sample.points > sample.series;
    // Many rows with the same name and time, such as the lines of an invoice, are not the points of a line.
    return hasLines && sample.points >= sample.rows / 2 ? 'line' : 'table';
  }
  const showsEveryColumn = columns.length === names.length + 1 && (hasKey || names.length === 1);
  return hasRowPerName && showsEveryColumn && rows <= MOST.bars ? 'bar' : 'table';
}

export function measuresOf({ columns }: Profile): ViewColumn[] {
  return columns.filter(({ role }) => role === 'measure');
}

/** The column to draw: the one that the user has picked, the one that ranks the rows, or for a line an average. */
export function chooseMeasure(profile: Profile, kind: ViewKind, picked: string | undefined): ViewColumn | undefined {
  const measures = measuresOf(profile);
  const isAverage = ({ name }: ViewColumn): boolean => /(^|_)(avg|average|mean)($|[_(])/.test(snakeCase(name));
  return (
    measures.find(({ name }) => name === picked) ??
    measures.find((it) => it === profile.orderedBy) ??
    measures.find((it) => kind === 'line' && isAverage(it)) ??
    measures[0]
  );
}

/** The timestamp that says how old a row's values are. `last_seen` does, but `first_seen` and a window's start do not. */
export function ageColumnOf({ columns }: Profile): ViewColumn | undefined {
  const candidates = columns.filter(
    ({ name, role, type, isKey }) =>
      role === 'time' && type !== 'DATE' && !isKey && !/(^|_)(first|min|oldest|start)($|[_(])/.test(snakeCase(name)),
  );
  return candidates.find(({ name }) => /last|latest|newest|max|updated/i.test(name)) ?? candidates[0];
}

/** The columns that name a bar, a slice or a tile. */
export function categoryColumnsOf({ names, time }: Profile): ViewColumn[] {
  return time && (time.isKey || names.length === 0) ? [...names, time] : [...names];
}
