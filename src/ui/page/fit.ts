// Sizes the parts of the wall, where nobody can scroll.

import { withStyle } from './dom.js';
import { type Paging, showPart } from './pager.js';

/** A tile is best this many times as wide as it is high, and is never smaller than this, in rem. */
const TILE = { aspect: 1.6, leastWidth: 9.5, leastHeight: 6.4, letterWidth: 0.56, gap: 0.5 };
/** The size of a table's text, in rem. */
const TABLE_TEXT = { least: 0.7, most: 1.2 };

/** A panel needs this height, in rem. */
const PANEL_HEIGHT = 14;

function remInPixels(): number {
  return Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/** How many panels fit into the room that the alerts leave. They stand in two columns, unless the screen is upright. */
export function mostPanelsIn(grid: HTMLElement): number {
  const rows = Math.max(1, Math.floor(grid.clientHeight / remInPixels() / PANEL_HEIGHT));
  return innerWidth > innerHeight ? 2 * Math.min(2, rows) : Math.min(3, rows);
}

/** Shows full cards if they all fit. Otherwise each becomes one line, and if those do not fit either, they take turns. */
export function fitNotices(list: HTMLElement, turn: number): Paging {
  const items = [...list.querySelectorAll('li')];
  for (const item of items) item.hidden = false;
  list.classList.remove('is-compact', 'is-paged');
  list.classList.toggle('is-compact', list.scrollHeight > list.clientHeight + 1);
  const paging = showPart(list, items, 0);
  if (paging.parts <= 1) return paging;
  withStyle(list, { '--full-height': `${list.getBoundingClientRect().height}px` });
  const turned = showPart(list, items, turn);
  list.classList.add('is-paged');
  return turned;
}

/** Chooses the grid in which the tiles are largest. If they would be too small, some wait for the next turn. */
export function fitTiles(body: HTMLElement): void {
  const tiles = body.querySelectorAll<HTMLElement>('.tile');
  const count = tiles.length;
  if (count === 0) return;
  const nameWidth = 2 + TILE.letterWidth * Number(tiles[0]?.style.getPropertyValue('--name-length'));
  const rem = remInPixels();
  const box = body.getBoundingClientRect();
  const width = box.width / rem + TILE.gap;
  const height = box.height / rem + TILE.gap;
  const mostColumns = Math.max(1, Math.floor(width / Math.max(TILE.leastWidth, nameWidth)));
  const mostRows = Math.max(1, Math.floor(height / TILE.leastHeight));
  const atOnce = Math.ceil(count / Math.ceil(count / (mostColumns * mostRows)));
  const grids = Array.from({ length: Math.min(atOnce, mostColumns) }, (_, index) => {
    const columns = index + 1;
    const rows = Math.ceil(atOnce / columns);
    return { columns, rows, size: Math.min(width / columns / TILE.aspect, height / rows) };
  });
  const [best] = grids.filter(({ rows }) => rows <= mostRows).sort((a, b) => b.size - a.size);
  if (best) withStyle(body, { '--across': best.columns, '--tile-height': `${height / best.rows - TILE.gap}rem` });
}

/** Makes the text of a wide table smaller. Gives the number of columns that are left out because they still do not fit. */
export function fitTable(body: HTMLElement): number {
  const table = body.querySelector('table');
  if (!table) return 0;
  const cells = [...table.querySelectorAll<HTMLTableCellElement>('th, td')];
  for (const cell of cells) cell.hidden = false;
  for (const row of table.rows) row.hidden = false;
  table.style.fontSize = `${TABLE_TEXT.most}rem`;
  const scale = table.offsetWidth > body.clientWidth ? (0.97 * body.clientWidth) / table.offsetWidth : 1;
  table.style.fontSize = `${Math.max(TABLE_TEXT.least, scale * TABLE_TEXT.most)}rem`;
  // A number that is cut off at the edge would read as another number.
  const edge = body.getBoundingClientRect().right + 1;
  const headings = [...table.querySelectorAll('th')];
  const fitting = Math.max(1, headings.filter((it) => it.getBoundingClientRect().right <= edge).length);
  for (const cell of cells) cell.hidden = cell.cellIndex >= fitting;
  return headings.length - fitting;
}
