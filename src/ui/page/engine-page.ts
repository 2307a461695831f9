import type { Overview, RejectView } from '../monitor/views.js';
import type { Live } from './connection.js';
import { type Child, card, element, fill } from './dom.js';
import { count, plural } from './format.js';
import { Latest } from './latest.js';
import type { Screen } from './screen.js';

export interface Counter {
  readonly name: string;
  readonly value: string;
  readonly needsAttention?: boolean;
}

export function countersOf({ sources, queries, batch, rowsPerSecond, latencyMs, bytesLeft }: Overview): Counter[] {
  const rows = sources.reduce((sum, it) => sum + it.rows, 0);
  const rejected = sources.reduce((sum, it) => sum + it.rejected, 0);
  const late = queries.reduce((sum, it) => sum + it.late, 0);
  return [
    { name: 'Rows read', value: count(rows) },
    { name: 'Rows a second', value: count(rowsPerSecond) },
    { name: 'Batches', value: count(batch) },
    { name: 'Batch time', value: latencyMs === undefined ? '–' : `${count(latencyMs)} ms` },
    { name: 'Rejected', value: count(rejected), needsAttention: rejected > 0 },
    { name: 'Late', value: count(late), needsAttention: late > 0 },
    ...(bytesLeft > 0 ? [{ name: 'Backlog', value: `${count(bytesLeft / 1e6)} MB`, needsAttention: true }] : []),
  ];
}

/** The engine's own figures, and what it could not use. */
export class EnginePage implements Screen {
  readonly root = element('div', 'stack');
  private readonly rejects: Latest<RejectView[]>;

  constructor(redraw: () => void) {
    this.rejects = new Latest('api/rejects', redraw);
  }

  update({ overview, zone, now, loss }: Live): void {
    const { sources, queries, files, lateRows, warnings, unreadable } = overview;
    if (!loss) this.rejects.want({}, overview.rejectsVersion);
    const soft = (text: string): HTMLElement => element('span', 'soft', ` ${text}`);
    const raw = (text: string): HTMLElement => element('code', '', text);
    const counters = countersOf(overview).map(({ name, value, needsAttention }) =>
      element('li', `card counter${needsAttention ? ' attention' : ''}`, soft(name), element('b', '', value)),
    );
    const rejects = this.rejects.value ?? [];
    const rejected = sources.reduce((sum, it) => sum + it.rejected, 0);
    const lists = [
      listCard('Cannot be read', unreadable, ({ source, name, reason }) => [name, soft(`${source} · ${reason}`)]),
      listCard(
        rejected > rejects.length ? `Rejects, the last ${rejects.length} of ${count(rejected)}` : 'Rejects',
        rejects,
        (it) => [it.reason, soft(`${it.source} · ${it.place}`), raw(it.raw)],
      ),
      listCard('Warnings', warnings, ({ at, text }) => [text, soft(zone.moment(at, now))]),
      listCard('Late rows', lateRows, (it) => [
        `The window from ${zone.momentOf(it.windowStart, now)} to ${zone.momentOf(it.windowEnd, now)} had closed.`,
        soft(it.query),
        raw(it.raw),
      ]),
      listCard('Sources', sources, (it) => [
        element('b', '', it.name),
        soft(`${it.path} · ${plural(it.rows, 'row')} · ${count(it.rejected)} rejected`),
      ]),
      listCard('Recent files', files, (it) => [
        it.name,
        soft(`${it.source} · batch ${it.batch} · ${zone.moment(it.at, now)}`),
      ]),
      listCard(
        'Watermarks',
        queries.filter(({ watermark }) => watermark),
        ({ name, watermark, late }) => [name, soft(`${zone.momentOf(watermark ?? '', now)} · ${count(late)} late`)],
      ),
    ];
    fill(
      this.root,
      element('h1', '', 'Engine'),
      element('ul', 'counters', ...counters),
      element('div', 'columns', ...lists),
    );
  }
}

function listCard<T>(heading: string, items: readonly T[], partsOf: (item: T) => Child[]): Child {
  return (
    items.length > 0 &&
    card(heading, element('ul', 'list', ...items.map((item) => element('li', '', ...partsOf(item)))))
  );
}
