import type { TilesView } from '../monitor/views.js';
import type { Live } from './connection.js';
import { type Child, element, icon, withAttributes, withStyle } from './dom.js';
import { cellFormats, title, words } from './format.js';
import { alertAbout, type Situation } from './situation.js';
import { duration, MINUTE } from './zone.js';

const DETAILS_SHOWN = 4;

interface Tile {
  readonly name: string;
  readonly value: string;
  /** The value with all its digits. */
  readonly exact: string | null | undefined;
  readonly at: number | null;
  readonly details?: readonly string[];
  readonly alert?: ReturnType<typeof alertAbout>;
}

/** Large numbers: one for each row, or for each column of a single row. */
export function tileElements(view: TilesView, live: Live, situation: Situation): HTMLElement[] {
  const tiles = view.kind === 'numbers' ? tilesOfColumns(view) : tilesOfRows(view, situation);
  // All values get the same size, at which the longest one fits.
  const length = Math.min(14, Math.max(4, ...tiles.map(({ value }) => value.length)));
  const nameLength = Math.min(30, Math.max(...tiles.map(({ name }) => name.length)));
  const lengths = { '--length': length, '--name-length': nameLength };
  return tiles.map((tile) => withStyle(tileElement(tile, view.staleMs, live), lengths));
}

function tilesOfColumns({ columns, rows: [row], timeColumn }: TilesView): Tile[] {
  if (!row) return [];
  const formats = cellFormats(columns, [row.cells]);
  const tiles = columns.map(({ name }, index) => {
    const exact = row.cells[index];
    return { name: title(name), value: formats[index]?.(exact) ?? '', exact, at: row.at };
  });
  return tiles.filter((_, index) => index !== timeColumn || tiles.length === 1);
}

function tilesOfRows(view: TilesView, situation: Situation): Tile[] {
  const { columns, rows, nameColumns, valueColumn, timeColumn } = view;
  const formats = cellFormats(
    columns,
    rows.map(({ cells }) => cells),
  );
  const nameOf = (index: number): string => columns[index]?.name ?? '';
  const others = [...columns.keys()].filter((index) => ![...nameColumns, valueColumn, timeColumn].includes(index));
  return rows.map(({ cells, at }) => {
    const text = (index: number): string => formats[index]?.(cells[index]) ?? '';
    const named = (index: number): string =>
      columns[index]?.format === 'code' ? `${title(nameOf(index))} ${text(index)}` : text(index);
    return {
      name: nameColumns.map(named).join(' · '),
      value: text(valueColumn),
      exact: cells[valueColumn],
      at,
      details: others.slice(0, DETAILS_SHOWN).map((index) => `${words(nameOf(index))} ${text(index)}`),
      alert: alertAbout(new Map(nameColumns.map((index) => [nameOf(index), cells[index] ?? null])), situation),
    };
  });
}

function tileElement({ name, value, exact, at, details = [], alert }: Tile, staleMs: number, live: Live): HTMLElement {
  const ageMs = at === null ? undefined : live.now - at;
  const isStale = ageMs !== undefined && ageMs > staleMs;
  const isFiring = alert?.row.isFiring ?? false;
  const classes = ['tile', isStale && 'stale', isFiring && 'firing', alert && !isFiring && 'pending'];
  const badge =
    alert &&
    element(
      'span',
      'badge',
      icon(isFiring ? 'firing' : 'waiting'),
      `${title(alert.query.name)}${isFiring ? '' : ': pending'}`,
    );
  const age: Child =
    at !== null &&
    withAttributes(element('span', 'age', describeAge(live.now - at, { isStale })), {
      title: `${live.zone.date(at)}, ${live.zone.second(at)}`,
    });
  return element(
    'li',
    classes.filter(Boolean).join(' '),
    withAttributes(element('span', 'name', name), { title: name }),
    withAttributes(element('span', 'value', exact === null ? '–' : value), { title: exact ?? 'NULL' }),
    details.length > 0 && element('span', 'details', ...details.map((text) => element('span', '', text))),
    (age || badge) && element('span', 'foot', age, badge),
  );
}

function describeAge(ms: number, { isStale }: { isStale: boolean }): string {
  // A time in the future usually means that a logger's clock or the project's zone is wrong.
  if (ms < -MINUTE) return `${duration(-ms)} in the future`;
  return isStale ? `stale: ${duration(ms)} old` : `${duration(ms)} ago`;
}
