import type { ChartConfiguration, Chart as ChartJs } from 'chart.js';
import type { ChartView, QueryView } from '../monitor/views.js';
import { element, fill } from './dom.js';
import { Latest } from './latest.js';

declare const Chart: typeof ChartJs;

const COLORS = [
  '#1f9bcf',
  '#f08a3c',
  '#35b37e',
  '#a678e8',
  '#e85d75',
  '#d4b106',
  '#2bc0c0',
  '#8c9bab',
  '#7a8cf5',
  '#b9825a',
];
const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const TICK_STEPS = [1 / 60, 1 / 12, 0.25, 1, 5, 10, 15, 30, 60, 180, 360, 720, 1440, 2880, 10_080, 43_200].map(
  (minutes) => minutes * MINUTE,
);

const colorAt = (index: number): string => COLORS[index % COLORS.length] ?? '';

/** The part of an ISO time that a tick shows: the date for steps of a day or more, and otherwise the time of day. */
function tickLabelRange(stepMs: number, spanMs: number): { from: number; to: number } {
  if (stepMs >= DAY) return { from: 0, to: 10 };
  // An axis that spans several days also needs the month and the day.
  return { from: spanMs > DAY ? 5 : 11, to: stepMs < MINUTE ? 19 : 16 };
}

function timeAxis({ series }: ChartView, ticks: number): object {
  const times = series.flatMap(({ points }) => points.map(({ x }) => Number(x)));
  const min = Math.min(...times);
  const max = Math.max(...times);
  const step =
    TICK_STEPS.find((it) => (max - min) / it < ticks) ??
    Math.ceil((max - min) / ticks / (43_200 * MINUTE)) * 43_200 * MINUTE;
  const { from, to } = tickLabelRange(step, max - min);
  return {
    type: 'linear',
    ...(max > min && { min, max }),
    grid: { display: false },
    afterBuildTicks(axis: { ticks: { value: number }[] }): void {
      const first = Math.ceil(min / step) * step;
      axis.ticks =
        max >= first
          ? Array.from({ length: Math.floor((max - first) / step) + 1 }, (_, index) => ({
              value: first + index * step,
            }))
          : [{ value: min }];
    },
    ticks: {
      maxRotation: 0,
      callback: (value: number) =>
        Number.isFinite(value) ? new Date(value).toISOString().slice(from, to).replace('T', ' ') : '',
    },
  };
}

function configure(view: ChartView, width: number): ChartConfiguration {
  const style = getComputedStyle(document.documentElement);
  const color = (name: string): string => style.getPropertyValue(name);
  Object.assign(Chart.defaults, {
    color: color('--soft'),
    borderColor: color('--line'),
    animation: false,
    maintainAspectRatio: false,
  });
  Chart.defaults.font.family = 'system-ui, sans-serif';
  const { kind, series } = view;
  const legend = {
    display: kind === 'pie' || series.length > 1,
    position: kind === 'pie' ? 'right' : 'bottom',
    labels: { usePointStyle: true, boxWidth: 7, boxHeight: 7 },
  } as const;
  const y = { border: { display: false }, grid: { color: color('--line') }, ticks: { maxTicksLimit: 6 } };
  if (kind === 'line') {
    const datasets = series.map(({ name, points }, index) => {
      const look = {
        borderColor: colorAt(index),
        backgroundColor: colorAt(index),
        borderWidth: 1.8,
        pointRadius: points.length < 8 ? 2.5 : 0,
      };
      return { label: name, data: points.map((point) => ({ x: Number(point.x), y: point.y })), ...look };
    });
    const tooltip = {
      callbacks: {
        title: ([item]: { parsed: { x: number | null } }[]) =>
          new Date(item?.parsed.x ?? 0).toISOString().replace('.000', ''),
      },
    };
    const interaction = { mode: 'nearest', axis: 'x', intersect: false } as const;
    return {
      type: 'line',
      data: { datasets },
      options: {
        interaction,
        scales: { x: timeAxis(view, Math.max(3, width / 110)), y },
        plugins: { legend, tooltip },
      },
    };
  }
  const points = series[0]?.points ?? [];
  const values = { label: view.measure, data: points.map((point) => point.y) };
  const labels = points.map(({ x }) => `${x}`);
  if (kind === 'pie')
    return {
      type: 'pie',
      data: { labels, datasets: [{ ...values, backgroundColor: COLORS, borderColor: color('--card') }] },
      options: { plugins: { legend } },
    };
  const datasets = [{ ...values, backgroundColor: colorAt(0), borderRadius: 4, maxBarThickness: 48 }];
  return {
    type: 'bar',
    data: { labels, datasets },
    options: { scales: { x: { grid: { display: false } }, y }, plugins: { legend } },
  };
}

/** A query's chart, with a choice of the column to draw. */
export class Plot {
  readonly root: HTMLElement;
  private readonly canvas = element('canvas');
  private readonly choice = element('select');
  private readonly note = element('span', 'soft');
  private readonly latest = new Latest<ChartView>((view) => this.draw(view));
  private readonly scheme = matchMedia('(prefers-color-scheme: dark)');
  private chart: ChartJs | undefined;
  private query: QueryView | undefined;

  constructor(title: Node, className = '') {
    this.choice.ariaLabel = 'Column to draw';
    this.choice.onchange = () => this.query && this.update(this.query);
    this.canvas.role = 'img';
    const heading = element('div', 'row', element('h2', '', title), this.note, element('span', 'spacer'), this.choice);
    this.root = element('section', `card ${className}`, heading, element('div', 'plot', this.canvas));
    this.root.hidden = true;
  }

  update(query: QueryView): void {
    this.query = query;
    this.latest.want('api/chart', { query: query.name, measure: this.choice.value }, query.changedIn);
  }

  dispose(): void {
    this.query = undefined;
    this.scheme.onchange = null;
    this.chart?.destroy();
  }

  private draw(view: ChartView): void {
    if (!this.query) return;
    this.root.hidden = view.kind === 'none' || !view.series.some(({ points }) => points.length > 0);
    if (this.root.hidden) return;
    fill(this.choice, ...view.measures.map((name) => element('option', '', name)));
    this.choice.value = view.measure;
    this.note.textContent = [view.kind === 'line' && 'UTC', view.note].filter(Boolean).join(' · ');
    this.canvas.ariaLabel = `A ${view.kind} chart of ${view.measure}`;
    this.scheme.onchange = () => this.draw(view);
    const { type, data, options = {} } = configure(view, this.root.clientWidth);
    if (this.chart && 'type' in this.chart.config && this.chart.config.type === type) {
      // The same objects are kept, so a series that was hidden by a click stays hidden.
      const kept = data.datasets.map((next) =>
        Object.assign(this.chart?.data.datasets.find(({ label }) => label === next.label) ?? {}, next),
      );
      Object.assign(this.chart, { data: { ...data, datasets: kept }, options }).update();
      return;
    }
    this.chart?.destroy();
    this.chart = new Chart(this.canvas, { type, data, options });
  }
}
