import type { QueryDefinition, QueryView } from '../monitor/views.js';
import type { Live } from './connection.js';
import { card, element, fill, link } from './dom.js';
import { count, title } from './format.js';
import { Latest } from './latest.js';
import { Panel } from './panel.js';
import { RowsCard } from './rows-card.js';
import type { Screen } from './screen.js';
import type { Situation } from './situation.js';

/** One query: its view, all its rows, its SQL and its plan. */
export class QueryPage implements Screen {
  readonly root: HTMLElement;
  private readonly heading = element('div', 'row');
  private readonly details = element('div', 'columns');
  private readonly content: HTMLElement;
  private readonly panel: Panel;
  private readonly rows: RowsCard;
  private readonly definition: Latest<QueryDefinition>;

  constructor(
    private readonly name: string,
    redraw: () => void,
  ) {
    this.panel = new Panel('query', redraw);
    this.rows = new RowsCard(redraw);
    this.definition = new Latest('api/definition', redraw);
    this.content = element('div', 'stack query', this.panel.root, this.rows.root, this.details);
    this.root = element('div', 'stack', this.heading, this.content);
  }

  update(live: Live, situation: Situation): void {
    const query = live.overview.queries.find(({ name }) => name === this.name);
    this.content.hidden = !query;
    if (!query) {
      fill(this.heading, element('h1', '', `There is no query ${this.name} in the project.`));
      return;
    }
    const download = link(`results/${encodeURIComponent(query.name)}.csv`, 'button', 'Download CSV');
    fill(
      this.heading,
      element('div', 'grow', element('h1', '', title(query.name)), element('p', 'soft', query.description)),
      ...factsOf(query, live).map((text) => element('span', 'chip', text)),
      download,
    );
    this.panel.fetch(query, live);
    this.panel.root.hidden = query.mode === 'alert' || (this.panel.view?.kind ?? 'table') === 'table';
    if (!this.panel.root.hidden) this.panel.update(query, live, situation);
    this.rows.update(query, live);

    if (!live.loss) this.definition.want({ query: query.name }, `${query.version} ${query.problem}`);
    const { sql = '', plan = [] } = this.definition.value ?? {};
    const steps = plan.map(({ way, does, key, state }) =>
      element(
        'li',
        '',
        element('b', '', way),
        ` ${does}`,
        element('div', 'soft', [key && `by ${key}`, state && `holds ${state}`].filter(Boolean).join(' · ')),
      ),
    );
    fill(this.details, card('SQL', element('pre', '', sql)), card('Plan', element('ul', 'list', ...steps)));
  }

  dispose(): void {
    this.panel.dispose();
  }
}

function factsOf({ mode, watermark, late }: QueryView, { zone, now }: Live): string[] {
  const facts = [
    `${mode} mode`,
    watermark && `watermark ${zone.momentOf(watermark, now)}`,
    late > 0 && `${count(late)} late`,
  ];
  return facts.filter((fact) => typeof fact === 'string');
}
