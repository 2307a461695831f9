import type { QueryView } from '../monitor/views.js';
import { alertCard, lossBanner, statusLine, troubleCard } from './alert-cards.js';
import type { Live } from './connection.js';
import { element, fill, logo } from './dom.js';
import { fitNotices, fitTable, fitTiles, mostPanelsIn } from './fit.js';
import { plural } from './format.js';
import { option } from './options.js';
import { describePaging, showPart } from './pager.js';
import { mostPanelsWith, paginate } from './paginate.js';
import { Panel } from './panel.js';
import { arrange, keepByName, resultsOf, type Screen } from './screen.js';
import type { Situation, Trouble } from './situation.js';

/** How long the wall rests before it turns to the next part or page. */
const TURN_MS = 10_000;

/** Fills a screen and never scrolls. The alerts stay at the top, and the results below them take turns. */
export class Wall implements Screen {
  private readonly loss = element('div');
  private readonly bar = element('header', 'bar-top');
  private readonly firing = element('ul', 'notices');
  private readonly others = element('ul', 'notices');
  private readonly grid = element('main', 'panels');
  private readonly foot = element('footer', 'foot-line');
  readonly root = element('div', 'wall', this.loss, this.bar, this.firing, this.others, this.grid, this.foot);
  private readonly panels = new Map<string, Panel>();
  private page = 0;
  /** The turns since the wall began, and those since this page came up. */
  private turns = { all: 0, onPage: 0 };
  /** How many turns it takes to show all that is on this page. */
  private parts = 1;
  private timer: number | undefined;

  constructor(private readonly redraw: () => void) {
    addEventListener('keydown', ({ key }) => {
      if (key === 'ArrowRight') this.turn();
      if (key === 'ArrowLeft') this.goToPage(this.page - 1);
    });
    this.timer = setTimeout(() => this.turn(), TURN_MS);
  }

  update(live: Live, situation: Situation): void {
    const { zone, now } = live;
    const { queries, unknown } = chosenQueries(live);
    const name = option('title') ?? 'Freshet';
    document.title = name;
    fill(this.loss, lossBanner(live));
    fill(
      this.bar,
      statusLine(situation, live),
      element(
        'p',
        'clock',
        element('span', 'soft', element('span', '', zone.date(now)), element('span', '', zone.name)),
        element('b', '', zone.second(now)),
      ),
    );
    const alertPaging = this.drawNotices(live, situation, unknown);

    const names = queries.map((query) => query.name);
    keepByName(this.panels, names, () => new Panel('wall', this.redraw));
    const pages = paginate(queries, mostPanelsIn(this.grid), (it) => mostPanelsWith(this.panels.get(it.name)?.view));
    this.page = (this.page + pages.length) % pages.length;
    fill(
      this.foot,
      element('span', 'brand', logo(), name),
      element('span', '', alertPaging),
      element('span', '', pages.length > 1 && `Page ${this.page + 1} of ${pages.length}`),
    );
    this.drawPage(pages[this.page] ?? [], live, situation);
    // The next page is fetched ahead, so that it does not come up empty. Each view is fetched once to learn its size.
    const next = pages[(this.page + 1) % pages.length] ?? [];
    for (const query of queries) {
      const panel = this.panels.get(query.name);
      if (next.includes(query) || !panel?.view) panel?.fetch(query, live);
    }
  }

  /** Firing alerts have a list of their own, so that they never give up their place to a pending one. */
  private drawNotices(live: Live, { firing, pending, faults, waiting }: Situation, unknown: Trouble[]): string {
    fill(this.firing, ...firing.map((key) => alertCard(key, live)));
    fill(
      this.others,
      ...[...faults, ...unknown].map((fault) => troubleCard(fault, 'fault')),
      ...pending.map((key) => alertCard(key, live)),
      ...waiting.map((query) => troubleCard(query, 'waiting')),
    );
    const firingPart = describePaging(fitNotices(this.firing, this.turns.all));
    const otherPart = describePaging(fitNotices(this.others, this.turns.all));
    return [firingPart && `Firing alerts ${firingPart}`, otherPart && `Notices ${otherPart}`]
      .filter(Boolean)
      .join(' · ');
  }

  private drawPage(queries: readonly QueryView[], live: Live, situation: Situation): void {
    const shown = queries.flatMap((query) => {
      const panel = this.panels.get(query.name);
      return panel ? [{ query, panel }] : [];
    });
    this.grid.dataset.count = `${shown.length}`;
    arrange(
      this.grid,
      shown.map(({ panel }) => panel.root),
    );
    for (const { query, panel } of shown) {
      panel.fetch(query, live);
      panel.update(query, live, situation);
    }
    this.parts = 1;
    for (const { panel } of shown) {
      fitTiles(panel.body);
      const leftOut = fitTable(panel.body);
      const items = panel.body.querySelectorAll<HTMLElement>('.tiles > li, .bars > li, tbody > tr');
      const paging = showPart(panel.body, [...items], this.turns.onPage);
      const remarks = [leftOut > 0 && `no room for ${plural(leftOut, 'column')}`, describePaging(paging)];
      fill(panel.part, remarks.filter(Boolean).join(' · '));
      this.parts = Math.max(this.parts, paging.parts);
    }
  }

  private turn(): void {
    this.turns.all++;
    this.turns.onPage++;
    if (this.turns.onPage >= this.parts) this.goToPage(this.page + 1);
    else this.rest();
  }

  private goToPage(page: number): void {
    this.page = page;
    this.turns.onPage = 0;
    this.rest();
  }

  private rest(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.turn(), TURN_MS);
    this.redraw();
  }
}

/** The queries that `?wall=a,b` names, in that order, or else all results. */
function chosenQueries(live: Live): { queries: QueryView[]; unknown: Trouble[] } {
  const names = new Set((option('wall') ?? '').split(',').map((name) => name.trim().toLowerCase()));
  names.delete('');
  const all = live.overview.queries;
  if (names.size === 0 || all.length === 0) return { queries: resultsOf(live), unknown: [] };
  const find = (name: string): QueryView | undefined => all.find((query) => query.name.toLowerCase() === name);
  const text = `Correct the address of this page. The queries are ${all.map(({ name }) => name).join(', ')}.`;
  return {
    queries: [...names].flatMap((name) => find(name) ?? []),
    unknown: [...names].filter((name) => !find(name)).map((name) => ({ heading: `There is no query ${name}`, text })),
  };
}
