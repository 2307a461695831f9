import type { Overview, PageView, QueryView } from '../monitor/views.js';
import { card, count, element, fill, link } from './dom.js';
import { Latest } from './latest.js';
import { Plot } from './plot.js';

const KEYS_NAMED = 5;
const PAGE_ROWS = 50;

function cell(text: string | null, isNumeric: boolean): HTMLElement {
  // Long fractions are shortened here. The tooltip and the download have all the digits.
  const shown =
    text !== null && isNumeric && /\.\d{7}/.test(text) ? `${Number(Number(text).toPrecision(7))}` : (text ?? 'NULL');
  return Object.assign(element('td', `${isNumeric ? 'number' : ''} ${text === null ? 'null' : ''}`, shown), {
    title: text ?? '',
  });
}

export function problemBanner({ state, problem }: QueryView): HTMLElement | undefined {
  return problem === undefined ? undefined : element('p', `card banner ${state}`, problem);
}

/** Names the first few keys of an alert that is firing. */
export function alertBanner({ name, alert }: QueryView): HTMLElement | undefined {
  if (!alert?.firing) return undefined;
  const keys = alert.keys
    .slice(0, KEYS_NAMED)
    .map(({ key, since }) => `${key} since ${new Date(since).toLocaleString()}`);
  const rest = alert.firing > keys.length ? [`and ${count(alert.firing - keys.length)} more`] : [];
  return element('p', 'card banner failed', `${name} is firing: ${[...keys, ...rest].join(' · ')}`);
}

/** One query: its chart, its rows, its SQL and its plan. */
export class QueryPage {
  readonly root: HTMLElement;
  private readonly heading = element('div', 'stack');
  private readonly details = element('div', 'grid');
  private readonly table = element('table');
  private readonly range = element('span', 'soft');
  private readonly plot = new Plot(document.createTextNode('Chart'));
  private readonly latest = new Latest<PageView>((page) => this.showRows(page));
  private readonly buttons: HTMLButtonElement[];
  private position = { offset: 0, total: 0, version: 0 };

  constructor(private readonly name: string) {
    const moves: [string, () => number][] = [
      ['First', () => 0],
      ['Previous', () => Math.max(0, this.position.offset - PAGE_ROWS)],
      ['Next', () => this.position.offset + PAGE_ROWS],
      ['Last', () => Number.MAX_SAFE_INTEGER],
    ];
    this.buttons = moves.map(([label, offset]) =>
      Object.assign(element('button', '', label), { onclick: () => this.fetchRows(offset()) }),
    );
    const bar = element(
      'div',
      'row',
      element('h2', '', 'Result'),
      this.range,
      element('span', 'spacer'),
      ...this.buttons,
    );
    this.root = element(
      'div',
      'stack',
      this.heading,
      this.plot.root,
      element('section', 'card', bar, element('div', 'scroll', this.table)),
      this.details,
    );
  }

  /** The first row to show. The Last button sets it past the end, so the page follows a result that grows. */
  private wantedOffset = 0;

  update({ queries }: Overview): void {
    const query = queries.find(({ name }) => name === this.name);
    if (!query) {
      fill(this.heading, element('p', 'card banner', `There is no query ${this.name} in the project.`));
      return;
    }
    const chips = [
      `${query.mode} mode`,
      query.watermark && `watermark ${query.watermark}`,
      query.alert?.pending && `${count(query.alert.pending)} pending`,
      query.late > 0 && `${count(query.late)} late`,
    ];
    const download = link(`results/${encodeURIComponent(query.name)}.csv`, 'button', 'Download CSV');
    const title = element(
      'div',
      'row',
      element('h1', '', query.name),
      ...chips.map((text) => (text ? element('span', 'chip', text) : undefined)),
      element('span', 'spacer'),
      download,
    );
    fill(this.heading, title, problemBanner(query), alertBanner(query));
    const steps = query.plan.map(({ way, does, key, state }) =>
      element(
        'li',
        '',
        element('b', '', way),
        ` ${does}`,
        Boolean(key || state) &&
          element('div', 'soft', [key && `by ${key}`, state && `holds ${state}`].filter(Boolean).join(' · ')),
      ),
    );
    fill(this.details, card('SQL', element('pre', '', query.sql)), card('Plan', element('ul', '', ...steps)));
    this.position.version = query.changedIn;
    if (query.plan.length === 0) return;
    this.fetchRows(this.wantedOffset);
    this.plot.update(query);
  }

  dispose(): void {
    this.plot.dispose();
  }

  private fetchRows(offset: number): void {
    this.wantedOffset = offset;
    this.latest.want('api/rows', { query: this.name, offset: `${offset}` }, this.position.version);
  }

  private showRows({ columns, rows, offset, total }: PageView): void {
    this.position = { ...this.position, offset, total };
    this.range.textContent =
      total === 0 ? 'No rows yet' : `${count(offset + 1)}–${count(offset + rows.length)} of ${count(total)}`;
    for (const [index, button] of this.buttons.entries()) {
      button.hidden = total <= PAGE_ROWS;
      button.disabled = index < 2 ? offset === 0 : offset + PAGE_ROWS >= total;
    }
    const head = element(
      'tr',
      '',
      ...columns.map(({ name, isNumeric }) => element('th', isNumeric ? 'number' : '', name)),
    );
    const body = rows.map((row) =>
      element('tr', '', ...row.map((text, index) => cell(text, columns[index]?.isNumeric ?? false))),
    );
    fill(this.table, element('thead', '', head), element('tbody', '', ...body));
  }
}
