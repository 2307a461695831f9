import { alertCard, lossBanner, statusLine, troubleCard } from './alert-cards.js';
import type { Live } from './connection.js';
import { button, element, fill, link, logo, onButton, withAttributes } from './dom.js';
import { countersOf, EnginePage } from './engine-page.js';
import { count, title } from './format.js';
import { option } from './options.js';
import { QueryPage } from './query-page.js';
import { ResultsPage } from './results-page.js';
import type { Screen } from './screen.js';
import type { Situation } from './situation.js';

/** No query has this address, because a slash in a name is encoded. */
const ENGINE = '#/engine';
/** More firing or pending keys than this are shown only on request, so that the results stay in sight. */
const FEW_KEYS = 6;

/** The frame for a desk or a phone: links at the top, the alerts, one of the pages, and the engine's counters below. */
export class Desk implements Screen {
  private readonly bar = element('div', 'bar-top');
  private readonly loss = element('div');
  private readonly alerts = withAttributes(element('section', 'alerts'), { 'aria-label': 'Alerts' });
  private readonly outlet = withAttributes(element('div', 'outlet'), { tabindex: '-1' });
  private readonly strip = element('footer', 'strip');
  readonly root = element(
    'div',
    'desk',
    element('header', 'top', this.bar, this.loss),
    element('main', 'stack', this.alerts, this.outlet),
    this.strip,
  );
  private page: { hash: string; screen: Screen } | undefined;
  private showsAllKeys = false;

  constructor(private readonly redraw: () => void) {
    addEventListener('hashchange', redraw);
    addEventListener('scrollend', redraw);
    onButton(this.alerts, () => {
      this.showsAllKeys = !this.showsAllKeys;
      redraw();
    });
  }

  update(live: Live, situation: Situation): void {
    const { hash } = location;
    if (this.page?.hash !== hash) this.open(hash);
    const place = hash === ENGINE ? 'Engine' : title(queryIn(hash));
    const urgent = situation.level !== 'clear' && situation.level !== 'waiting';
    document.title = [urgent && situation.summary, place, option('title') ?? 'Freshet'].filter(Boolean).join(' · ');
    this.drawBar(live, hash);
    fill(this.loss, lossBanner(live));
    this.drawAlerts(live, situation, hash);
    this.page?.screen.update(live, situation);
    const counters = countersOf(live.overview).map(({ name, value, needsAttention }) =>
      element('span', needsAttention ? 'attention' : '', `${name} `, element('b', '', value)),
    );
    fill(this.strip, link(ENGINE, '', ...counters));
  }

  private open(hash: string): void {
    const previous = this.page;
    previous?.screen.dispose?.();
    this.page = { hash, screen: this.screenFor(hash) };
    this.outlet.replaceChildren(this.page.screen.root);
    if (!previous) return;
    scrollTo(0, 0);
    this.outlet.focus({ preventScroll: true });
  }

  private screenFor(hash: string): Screen {
    if (hash === ENGINE) return new EnginePage(this.redraw);
    return hash === '' ? new ResultsPage(this.redraw) : new QueryPage(queryIn(hash), this.redraw);
  }

  private drawBar({ zone, now, loss }: Live, hash: string): void {
    const tab = (href: string, text: string): HTMLElement =>
      withAttributes(link(href, 'tab', text), { 'aria-current': href === (hash || '#') ? 'page' : undefined });
    fill(
      this.bar,
      link('#', 'brand', logo(), element('span', '', option('title') ?? 'Freshet')),
      element(
        'nav',
        '',
        tab('#', 'Results'),
        tab(ENGINE, 'Engine'),
        tab(`?wall${location.search.replace('?', '&')}`, 'Wall'),
      ),
      element(
        'p',
        'clock',
        element('span', loss ? 'pulse lost' : 'pulse', loss ? 'Offline' : 'Live'),
        element('b', '', zone.second(now)),
        element('span', 'soft', zone.name),
      ),
    );
  }

  private drawAlerts(live: Live, situation: Situation, hash: string): void {
    const { firing, pending, faults, waiting, unlisted } = situation;
    // The other pages have the line that counts the alerts, but only the cards of their own query.
    const keys = [...firing, ...pending].filter(({ query }) => hash === '' || query.name === queryIn(hash));
    const shown = this.showsAllKeys ? keys : keys.slice(0, FEW_KEYS);
    const cardsOf = ({ isFiring }: { isFiring: boolean }): HTMLElement[] =>
      shown.filter(({ row }) => row.isFiring === isFiring).map((key) => alertCard(key, live));
    const toggle = button(
      '',
      'button',
      this.showsAllKeys ? 'Show fewer' : `Show ${count(keys.length - FEW_KEYS)} more`,
    );
    const rest = `${count(unlisted)} more are not listed. The page of their alert has them all.`;
    fill(
      this.alerts,
      statusLine(situation, live),
      element(
        'ul',
        'notices',
        ...cardsOf({ isFiring: true }),
        ...faults.map((fault) => troubleCard(fault, 'fault')),
        ...cardsOf({ isFiring: false }),
        ...waiting.map((query) => troubleCard(query, 'waiting')),
      ),
      keys.length > FEW_KEYS && element('p', 'row', toggle, unlisted > 0 && element('span', 'soft', rest)),
    );
  }
}

function queryIn(hash: string): string {
  try {
    return decodeURIComponent(hash.slice(1));
  } catch {
    return hash.slice(1);
  }
}
