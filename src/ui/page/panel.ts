import type { LineView, QueryView, ResultView, Sort } from '../monitor/views.js';
import { barElements, pieElements } from './categories.js';
import type { Live } from './connection.js';
import { button, element, fill, hashOf, icon, link, onButton, withAttributes, withStyle } from './dom.js';
import { count, plural, title, words } from './format.js';
import { Latest } from './latest.js';
import { extentOf, LineChart } from './line-chart.js';
import { option, setRange } from './options.js';
import { colorsOf } from './series-colors.js';
import type { Situation } from './situation.js';
import { nextSort, sortParameters, tableElement } from './table.js';
import { tileElements } from './tiles.js';

const RANGES = {
  auto: 'Auto',
  '1h': '1 h',
  '6h': '6 h',
  '24h': '24 h',
  '7d': '7 d',
  '30d': '30 d',
  '1y': '1 y',
  all: 'All',
};
/** How many rows of a table, or bars, a panel has in each place. */
const ROWS = { results: 10, query: 30, wall: 30 };

export type Place = keyof typeof ROWS;

interface Body {
  readonly layout: string;
  readonly children: readonly HTMLElement[];
}

/** A query's result in the view that the watcher has chosen for it. */
export class Panel {
  readonly root: HTMLElement;
  /** It holds the tiles, the bars or the table. */
  readonly body = element('div');
  /** The wall says here which part of the body it shows. */
  readonly part = element('span', 'part');
  private readonly heading = element('div', 'heading');
  private readonly choice = withAttributes(element('select'), { 'aria-label': 'Column to show' });
  private readonly ranges = withAttributes(element('div', 'ranges'), { role: 'group', 'aria-label': 'Time range' });
  private readonly legend = element('div', 'legend');
  private readonly note = element('span', 'note');
  private readonly lines = new LineChart();
  private readonly latest: Latest<ResultView>;
  private measure: string | undefined;
  private sort: Sort | undefined;
  private hiddenSeries: ReadonlySet<string> = new Set();
  private drawn: ResultView | undefined;

  /** `redraw` draws the whole page again, and so calls `update`. */
  constructor(
    private readonly place: Place,
    redraw: () => void,
  ) {
    this.latest = new Latest('api/view', redraw);
    const header = element('header', '', this.heading, this.choice);
    const footer = element('footer', '', this.note, this.part, this.ranges);
    this.root = element('section', 'card panel', header, this.body, this.lines.root, this.legend, footer);
    this.choice.onchange = () => {
      this.measure = this.choice.value;
      redraw();
    };
    onButton(this.body, (column) => {
      this.sort = nextSort(this.sort, column);
      redraw();
    });
    onButton(this.ranges, (range) => {
      setRange(range);
      redraw();
    });
    onButton(this.legend, (name) => {
      const others = [...this.hiddenSeries].filter((it) => it !== name);
      this.hiddenSeries = new Set(this.hiddenSeries.has(name) ? others : [...others, name]);
      redraw();
    });
  }

  get view(): ResultView | undefined {
    return this.latest.value;
  }

  /** Asks the watcher for the view, if the result has changed. */
  fetch({ name, version }: QueryView, { loss }: Live): void {
    if (version === undefined || loss || document.hidden) return;
    const parameters = { query: name, limit: `${ROWS[this.place]}`, range: option('range') ?? 'auto' };
    this.latest.want(
      { ...parameters, ...(this.measure && { measure: this.measure }), ...sortParameters(this.sort) },
      version,
    );
  }

  update(query: QueryView, live: Live, situation: Situation): void {
    const view = query.version === undefined ? undefined : this.view;
    const hasLines = view?.kind === 'line' && view.series.length > 0;
    const isOutOfDate = query.state !== 'ok' || this.latest.isFailing;
    this.root.className = `card panel is-${view?.kind ?? 'loading'}${isOutOfDate ? ' out-of-date' : ''}`;
    this.root.ariaLabel = title(query.name);
    this.drawHeader(query, view, { isOutOfDate });
    this.body.hidden = hasLines;
    this.lines.root.hidden = !hasLines;
    this.ranges.hidden = view?.kind !== 'line' || this.place === 'wall';
    this.legend.hidden = !hasLines || view.series.length < 2 || this.place !== 'query';
    if (hasLines) this.drawLines(view, live);
    else this.lines.dispose();
    // Only tiles change between two answers, because their ages go on.
    const isTicking = view === undefined || view.kind === 'tiles' || view.kind === 'numbers';
    if (view !== this.drawn || isTicking) this.drawBody(query, view, live, situation);
    this.drawn = view;
    fill(this.note, ...(view ? this.notesOn(query, view, live) : []));
  }

  dispose(): void {
    this.lines.dispose();
    this.root.remove();
  }

  private drawHeader(query: QueryView, view: ResultView | undefined, { isOutOfDate }: { isOutOfDate: boolean }): void {
    const { measures = [], measure = '' } = view ?? {};
    this.choice.hidden = measures.length < 2 || this.place === 'wall';
    fill(this.choice, ...measures.map((name) => withAttributes(element('option', '', words(name)), { value: name })));
    if (this.choice.value !== measure && view !== this.drawn) this.choice.value = measure;
    const isOwnPage = this.place === 'query';
    fill(
      this.heading,
      element(
        'h2',
        '',
        isOwnPage ? title(measure || 'Result') : link(hashOf(query.name), '', title(query.name)),
        !isOwnPage && this.choice.hidden && !query.name.includes(measure) && element('span', 'measure', words(measure)),
        isOutOfDate && view && element('span', 'chip fault', icon('fault'), 'out of date'),
      ),
      !isOwnPage && query.description !== '' && element('p', 'soft description', query.description),
    );
  }

  private drawLines(view: LineView, { zone }: Live): void {
    this.lines.show(view, zone, this.hiddenSeries);
    const pressed = (target: HTMLElement, isOn: boolean): HTMLElement =>
      withAttributes(target, { 'aria-pressed': `${isOn}` });
    const range = option('range') ?? 'auto';
    fill(this.ranges, ...Object.entries(RANGES).map(([id, text]) => pressed(button(id, '', text), id === range)));
    const names = view.series.map(({ name }) => name);
    const switches = colorsOf(names).map((color, index) => {
      const name = names[index] ?? '';
      const swatch = withStyle(element('span', 'swatch'), { background: `var(${color})` });
      return pressed(button(name, '', swatch, name), !this.hiddenSeries.has(name));
    });
    fill(this.legend, ...switches);
  }

  private drawBody(query: QueryView, view: ResultView | undefined, live: Live, situation: Situation): void {
    if (view?.kind === 'table') withStyle(this.root, { '--columns': view.columns.length });
    const { layout, children } = view ? this.bodyOf(view, live, situation) : blank(this.whyNoView(query));
    this.body.className = `body ${layout}`;
    fill(this.body, ...children);
  }

  private bodyOf(view: ResultView, live: Live, situation: Situation): Body {
    switch (view.kind) {
      case 'line':
        return blank('No values to draw');
      case 'tiles':
      case 'numbers':
        return { layout: '', children: [element('ul', 'tiles', ...tileElements(view, live, situation))] };
      case 'bar':
        return { layout: '', children: [element('ul', 'bars', ...barElements(view).slice(0, ROWS[this.place]))] };
      case 'pie':
        return { layout: 'pie', children: pieElements(view) };
      case 'table':
        return view.total === 0 ? blank('No rows') : { layout: 'scroll', children: [tableElement(view)] };
    }
  }

  private whyNoView({ version, state }: QueryView): string {
    if (state === 'failed') return 'No result, because the query has failed';
    if (version === undefined) return 'No result yet';
    return this.latest.isFailing ? 'The result cannot be read just now' : 'Loading…';
  }

  private notesOn({ name }: QueryView, view: ResultView, live: Live): (string | HTMLElement)[] {
    const more = (text: string): HTMLElement => link(hashOf(name), 'more', text);
    if (view.kind === 'line' && view.series.length > 0)
      return [[describeExtent(view, live), view.note].filter(Boolean).join(' · ')];
    if (view.kind === 'bar' && view.categories.length > ROWS[this.place]) return [more('Show more')];
    if (view.kind !== 'table' || view.total <= view.rows.length) return view.note ? [view.note] : [];
    const shown = `${count(view.rows.length)} of ${plural(view.total, 'row')}`;
    return this.place === 'wall' ? [shown] : [`${shown} · `, more('Show all and filter')];
  }
}

function blank(text: string): Body {
  return { layout: 'blank', children: [element('p', 'soft', text)] };
}

function describeExtent(view: LineView, { zone, now }: Live): string {
  const { min, max } = extentOf(view);
  if (view.isDaily) return `${zone.date(min)} – ${zone.date(max)}`;
  const endsToday = zone.date(max) === zone.date(now) && zone.date(min) !== zone.date(now);
  return `${zone.moment(min, now)} – ${endsToday ? 'today, ' : ''}${zone.moment(max, now)}`;
}
