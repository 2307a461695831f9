import type { Overview } from '../monitor/views.js';
import { count, element, fill, link } from './dom.js';
import { hashOf, OverviewPage } from './overview-page.js';
import { QueryPage } from './query-page.js';

const [main, nav, connection] = ['main', 'nav', '#connection'].map((selector) => document.querySelector(selector)) as [
  Element,
  Element,
  Element,
];
/** Faults stand above every page. */
const faults = Object.assign(element('div', 'stack faults'), { role: 'alert' });
let overview: Overview | undefined;
let page: OverviewPage | QueryPage | undefined;

function render(): void {
  if (!overview) return;
  const entries = [
    link('#', '', 'Overview'),
    ...overview.queries.map(({ name, state }) =>
      link(hashOf(name), '', Object.assign(element('span', `dot ${state}`), { title: state }), name),
    ),
  ];
  entries.find(({ hash }) => hash === location.hash)?.setAttribute('aria-current', 'page');
  fill(nav, ...entries);
  fill(faults, ...overview.faults.map((fault) => element('p', 'card banner failed', fault)));
  page?.update(overview);
}

function navigate(): void {
  const query = decodeURIComponent(location.hash.slice(1));
  page?.dispose();
  page = query ? new QueryPage(query) : new OverviewPage();
  document.title = query ? `${query} · Freshet` : 'Freshet';
  main.replaceChildren(faults, page.root);
  render();
}

function connect(): void {
  const events = new EventSource('api/events');
  events.onmessage = ({ data }) => {
    overview = JSON.parse(data as string) as Overview;
    // Another watcher may have taken the place of the one that was lost.
    if (connection.className === 'lost') navigate();
    Object.assign(connection, { className: '', textContent: `Live · batch ${count(overview.batch)}` });
    render();
  };
  events.onerror = () => {
    Object.assign(connection, { className: 'lost', textContent: 'Reconnecting…' });
    events.close();
    setTimeout(connect, 1000);
  };
}

addEventListener('hashchange', navigate);
navigate();
connect();
