import type { Live } from './connection.js';
import { element, hashOf, icon, link } from './dom.js';
import { cellFormats, title, words } from './format.js';
import type { AlertKey, Situation, Trouble } from './situation.js';
import { duration } from './zone.js';

const VALUES_SHOWN = 4;

export function alertCard({ query, alert, row }: AlertKey, { now, zone }: Live): HTMLElement {
  const formats = cellFormats(alert.columns, [row.cells]);
  const today = `${zone.local(now).toISOString().slice(0, 10)} `;
  const cells = alert.columns.map((column, index) => {
    const text = formats[index]?.(row.cells[index]) ?? '';
    // The key may be the whole row, and then its amounts and times read better as values.
    const isName = alert.keyColumns.includes(index) && (column.format === 'text' || column.format === 'code');
    return { ...column, isName, text: column.format === 'time' ? text.replace(today, '') : text };
  });
  const key = cells
    .filter(({ isName }) => isName)
    .map(({ name, format, text }) => (format === 'code' ? `${title(name)} ${text}` : text))
    .join(' · ');
  const values = cells
    .filter(({ isName }) => !isName)
    .slice(0, VALUES_SHOWN)
    .map(({ name, text }) =>
      element('span', 'pair', element('span', 'pair-name', `${words(name)} `), element('b', '', text)),
    );
  const since = `since ${zone.moment(row.since, now)}`;
  const wait = row.since + alert.forMs - now;
  const [state, elapsed] = row.isFiring
    ? ['Firing', `for ${duration(now - row.since)}`]
    : ['Pending', wait > 0 ? `fires in ${duration(wait)}` : 'about to fire'];

  const heading = link(
    hashOf(query.name),
    '',
    key && element('b', '', key),
    key && ' ',
    element('span', '', title(query.name)),
  );
  heading.title = query.description;
  return element(
    'li',
    `notice ${row.isFiring ? 'firing' : 'waiting'}`,
    icon(row.isFiring ? 'firing' : 'waiting'),
    element('div', 'what', element('h3', '', heading), element('p', 'values', ...values)),
    element('p', 'when', element('b', '', `${state} ${since}`), ' ', element('span', '', elapsed)),
  );
}

export function troubleCard({ heading, text, query }: Trouble, level: 'fault' | 'waiting'): HTMLElement {
  const name = element('b', '', heading);
  return element(
    'li',
    `notice trouble ${level}`,
    icon(level),
    element('div', 'what', element('h3', '', query ? link(hashOf(query), '', name) : name), element('p', '', text)),
  );
}

/** One line that says how things stand, and names the alerts that have found nothing. */
export function statusLine({ level, summary, quiet }: Situation, { loss, overview }: Live): HTMLElement {
  const names = loss ? [] : quiet.map((name) => link(hashOf(name), 'chip', icon('clear'), `${title(name)}: none`));
  const status = element('h2', '', summary);
  status.ariaLive = 'polite';
  const hasNoAlerts = level === 'clear' && overview.queries.every(({ mode }) => mode !== 'alert');
  const remark = hasNoAlerts && element('span', 'soft', 'Every query is up to date, and none is an alert.');
  return element('div', `status ${level}`, icon(level), status, element('span', 'quiet', remark, ...names));
}

export function lossBanner({ overview, now, zone, loss }: Live): HTMLElement | undefined {
  if (!loss) return undefined;
  const advice =
    loss === 'refused'
      ? 'The token is no longer accepted. Open this page again with ?token= and the new token.'
      : 'What you see is out of date. The page keeps trying.';
  const heading = element('h2', '', `No connection since ${zone.moment(overview.now, now)}`);
  heading.role = 'alert';
  return element(
    'div',
    'loss',
    icon('offline'),
    element('div', '', heading, element('p', '', advice)),
    element('b', 'elapsed', duration(now - overview.now)),
  );
}
