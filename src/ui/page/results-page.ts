import type { Overview } from '../monitor/views.js';
import type { Live } from './connection.js';
import { element, fill, withAttributes } from './dom.js';
import { words } from './format.js';
import { Panel } from './panel.js';
import { arrange, keepByName, resultsOf, type Screen } from './screen.js';
import type { Situation } from './situation.js';

/** With more panels than this, the page has a box to find one by. */
const FEW_PANELS = 6;
/** A panel is kept up to date only while it is within this many pixels of the window, so many queries cost little. */
const NEAR = 300;

/** A panel for every query that has a sink. */
export class ResultsPage implements Screen {
  private readonly search = withAttributes(element('input', 'find'), {
    type: 'search',
    placeholder: 'Find a query',
    'aria-label': 'Find a query',
  });
  private readonly blank = element('div');
  private readonly grid = element('div', 'panels');
  private readonly panels = new Map<string, Panel>();
  readonly root = element('div', 'stack', element('h1', 'unseen', 'Results'), this.search, this.blank, this.grid);

  constructor(private readonly redraw: () => void) {
    this.search.oninput = redraw;
  }

  update(live: Live, situation: Situation): void {
    const { sources, queries: all } = live.overview;
    const results = resultsOf(live);
    const isEmpty = sources.length > 0 && sources.every(({ rows, rejected }) => rows + rejected === 0);
    const wanted = words(this.search.value.toLowerCase());
    const queries = results.filter(
      ({ name, description, version }) =>
        (!isEmpty || version !== undefined) && words(`${name} ${description}`.toLowerCase()).includes(wanted),
    );
    this.search.hidden = wanted === '' && queries.length <= FEW_PANELS;
    const hasOnlyHelpers = all.length > 0 && all.every(({ hasSink, mode }) => !hasSink && mode !== 'alert');
    fill(
      this.blank,
      isEmpty && emptyState(live.overview),
      wanted !== '' &&
        queries.length === 0 &&
        element('p', 'soft', 'No query has that in its name or its description.'),
      hasOnlyHelpers && element('p', 'soft', 'Every query has "@sink none", so there is no result to show.'),
    );

    const names = queries.map(({ name }) => name);
    const panels = keepByName(this.panels, names, () => new Panel('results', this.redraw));
    arrange(
      this.grid,
      panels.map(({ root }) => root),
    );
    for (const query of queries) this.panels.get(query.name)?.update(query, live, situation);
    for (const query of queries) {
      const panel = this.panels.get(query.name);
      const { top = 0, bottom = 0 } = panel?.root.getBoundingClientRect() ?? {};
      if (bottom > -NEAR && top < innerHeight + NEAR) panel?.fetch(query, live);
    }
  }

  dispose(): void {
    for (const panel of this.panels.values()) panel.dispose();
  }
}

function emptyState({ sources }: Overview): HTMLElement {
  const paths = sources.map(({ path }) => path);
  const advice = `Drop a JSON or CSV file into ${paths.join(' or ')}, and its results show here. For made-up readings, run:`;
  return element(
    'section',
    'card empty',
    element('h2', '', 'Waiting for the first file'),
    element('p', '', advice),
    element('code', '', `freshet simulate ${paths[0]}`),
  );
}
