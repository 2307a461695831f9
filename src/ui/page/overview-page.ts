import type { Overview } from '../monitor/views.js';
import { card, count, element, fill, link } from './dom.js';
import { Plot } from './plot.js';
import { alertBanner, problemBanner } from './query-page.js';

const CHARTS_SHOWN = 6;

export function hashOf(query: string): string {
  return `#${encodeURIComponent(query)}`;
}

function tile(label: string, figure: string, isAlarming = false): HTMLElement {
  return element(
    'div',
    'card tile',
    element('span', 'soft', label),
    element('span', `figure ${isAlarming ? 'alarming' : ''}`, figure),
  );
}

function listCard(title: string, items: readonly (readonly (Node | string)[])[]): HTMLElement | undefined {
  return items.length > 0
    ? card(title, element('ul', '', ...items.map((parts) => element('li', '', ...parts))))
    : undefined;
}

function tiles({ sources, queries, rowsPerSecond, latenciesMs, bytesLeft }: Overview): HTMLElement[] {
  const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
  const rejected = sum(sources.map((it) => it.rejected));
  const late = sum(queries.map((it) => it.late));
  const median = latenciesMs.toSorted((a, b) => a - b)[latenciesMs.length >> 1];
  return [
    tile('Rows read', count(sum(sources.map(({ rows }) => rows)))),
    tile('Rows a second', count(rowsPerSecond)),
    tile('Batch latency, median', median === undefined ? '–' : `${count(median)} ms`),
    tile('Rejected', count(rejected), rejected > 0),
    tile('Late', count(late), late > 0),
    ...(bytesLeft > 0 ? [tile('Backlog', `${count(bytesLeft / 1e6)} MB`)] : []),
  ];
}

function emptyState({ sources }: Overview): HTMLElement {
  const path = sources[0]?.path ?? 'the folder';
  const advice = element(
    'p',
    '',
    `Drop a JSON or CSV file into ${sources.map((it) => it.path).join(' or ') || path}, and its results show here. For made-up readings, run:`,
  );
  return element(
    'section',
    'card empty',
    element('h1', '', 'Waiting for the first file'),
    advice,
    element('code', '', `freshet simulate ${path}`),
  );
}

/** The whole project at a glance. */
export class OverviewPage {
  private readonly top = element('div', 'stack');
  private readonly charts = element('div', 'grid');
  private readonly lists = element('div', 'grid');
  private readonly plots = new Map<string, Plot>();
  readonly root = element('div', 'stack', this.top, this.charts, this.lists);

  update(overview: Overview): void {
    const { sources, queries, files, rejects, lateRows, warnings, unreadable } = overview;
    const isEmpty = sources.every(({ rows, rejected }) => rows + rejected === 0);
    const title = element(
      'div',
      'row',
      element('h1', '', 'Overview'),
      element('span', 'soft', sources.map(({ name, path }) => `${name}: ${path}`).join(' · ')),
    );
    fill(
      this.top,
      ...(isEmpty
        ? [emptyState(overview)]
        : [
            title,
            element('div', 'tiles', ...tiles(overview)),
            ...queries.map(problemBanner),
            ...queries.map(alertBanner),
          ]),
    );

    const drawn = queries.filter(({ plan }) => plan.length > 0).slice(0, CHARTS_SHOWN);
    for (const [name, plot] of this.plots) {
      if (drawn.some((query) => query.name === name)) continue;
      plot.dispose();
      plot.root.remove();
      this.plots.delete(name);
    }
    for (const query of drawn) {
      const plot = this.plots.get(query.name) ?? new Plot(link(hashOf(query.name), '', query.name), 'small');
      if (!this.plots.has(query.name)) this.charts.append(plot.root);
      this.plots.set(query.name, plot);
      plot.update(query);
    }

    const soft = (text: string): HTMLElement => element('span', 'soft', ` ${text}`);
    const clock = (at: number): string => new Date(at).toLocaleTimeString();
    fill(
      this.lists,
      listCard(
        'Cannot be read',
        unreadable.map(({ source, name, reason }) => [name, soft(`${source} · ${reason}`)]),
      ),
      listCard(
        'Recent files',
        files.map(({ at, source, name, batch }) => [name, soft(`${source} · batch ${batch} · ${clock(at)}`)]),
      ),
      listCard(
        'Watermarks',
        queries.flatMap(({ name, watermark, late }) =>
          watermark ? [[name, soft(`${watermark} · ${count(late)} late`)]] : [],
        ),
      ),
      listCard(
        'Rejects',
        rejects.map(({ place, reason, raw }) => [reason, soft(place), element('code', '', raw)]),
      ),
      listCard(
        'Late rows',
        lateRows.map(({ query, reason, raw }) => [reason, soft(query), element('code', '', raw)]),
      ),
      listCard(
        'Warnings',
        warnings.map(({ at, text }) => [text, soft(clock(at))]),
      ),
    );
  }

  dispose(): void {
    for (const plot of this.plots.values()) plot.dispose();
  }
}
