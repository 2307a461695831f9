import type { QueryView, Sort, TablePage } from '../monitor/views.js';
import type { Live } from './connection.js';
import { button, element, fill, onButton, withAttributes, withStyle } from './dom.js';
import { count, plural } from './format.js';
import { Latest } from './latest.js';
import { nextSort, sortParameters, tableElement } from './table.js';

const PAGE_ROWS = 50;
/** The filter is applied once the user has stopped typing for this long. */
const TYPING_MS = 200;

/** All rows of a result, page by page. The watcher sorts and filters them. */
export class RowsCard {
  private readonly input = withAttributes(element('input', 'find'), {
    type: 'search',
    placeholder: 'Filter by words, or column > value',
    'aria-label': 'Filter the rows',
  });
  private readonly range = withAttributes(element('span', 'soft grow'), { role: 'status' });
  private readonly moves = element('div', 'moves');
  private readonly table = withAttributes(element('div', 'scroll tall'), { tabindex: '0' });
  readonly root = element(
    'section',
    'card',
    element('div', 'row', element('h2', '', 'Rows'), this.range, this.input, this.moves),
    this.table,
  );
  private readonly latest: Latest<TablePage>;
  private drawn: TablePage | undefined;
  private sort: Sort | undefined;
  private filter = '';
  /** The Last button sets it past the end, so the page follows a result that grows. */
  private offset = 0;
  private typing: number | undefined;

  constructor(redraw: () => void) {
    this.latest = new Latest('api/rows', redraw);
    const showFrom = (offset: number): void => {
      this.offset = offset;
      redraw();
    };
    onButton(this.moves, (offset) => showFrom(Number(offset)));
    onButton(this.table, (column) => {
      this.sort = nextSort(this.sort, column);
      showFrom(0);
    });
    this.input.oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => {
        this.filter = this.input.value;
        showFrom(0);
      }, TYPING_MS);
    };
  }

  update({ name, version }: QueryView, { loss }: Live): void {
    this.root.hidden = version === undefined;
    const parameters = { query: name, offset: `${this.offset}`, limit: `${PAGE_ROWS}`, filter: this.filter };
    if (version !== undefined && !loss && !document.hidden)
      this.latest.want({ ...parameters, ...sortParameters(this.sort) }, version);
    const page = this.latest.value;
    fill(this.range, this.latest.isFailing ? 'These rows are out of date.' : page && describeRange(page));
    if (!page || page === this.drawn) return;
    this.drawn = page;
    const { offset, matching, problem } = page;
    this.input.ariaInvalid = `${problem !== undefined}`;
    const move = (label: string, to: number, { isPossible }: { isPossible: boolean }): HTMLElement =>
      Object.assign(button(`${to}`, 'button', label), { disabled: !isPossible });
    const back = { isPossible: offset > 0 };
    const on = { isPossible: offset + PAGE_ROWS < matching };
    this.moves.hidden = matching <= PAGE_ROWS;
    fill(
      this.moves,
      move('First', 0, back),
      move('Previous', Math.max(0, offset - PAGE_ROWS), back),
      move('Next', offset + PAGE_ROWS, on),
      move('Last', Number.MAX_SAFE_INTEGER, on),
    );
    fill(withStyle(this.table, { '--columns': page.columns.length }), tableElement(page));
  }
}

function describeRange({ offset, rows, matching, total, problem }: TablePage): string {
  if (problem) return problem;
  if (matching === 0) return total === 0 ? 'No rows' : `None of ${plural(total, 'row')} matches`;
  const range = `${count(offset + 1)}–${count(offset + rows.length)} of ${count(matching)}`;
  return matching < total ? `${range}, filtered from ${count(total)}` : range;
}
