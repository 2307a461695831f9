// Sizes the body of a panel on the wall, where nobody can scroll.

import { withStyle } from './dom.js';

/** A tile is best this many times as wide as it is high, and is never smaller than this, in rem. */
const TILE = { aspect: 1.6, leastWidth: 9, leastHeight: 5.6, gap: 0.5 };
/** The size of a table's text, in rem. */
const TABLE_TEXT = { least: 0.7, most: 1.3 };

/** Chooses the grid in which the tiles are largest. If they would be too small, some wait for the next turn. */
export function fitTiles(body: HTMLElement): void {
  const count = body.querySelectorAll('.tile').length;
  if (count === 0) return;
  const rem = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  const box = body.getBoundingClientRect();
  const width = box.width / rem + TILE.gap;
  const height = box.height / rem + TILE.gap;
  const mostColumns = Math.max(1, Math.floor(width / TILE.leastWidth));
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
