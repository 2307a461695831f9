import type { ChartDataset, Chart as ChartJs, ChartOptions } from 'chart.js';
import type { LineView } from '../monitor/views.js';
import { element } from './dom.js';
import { EndLabels } from './end-labels.js';
import { amountFormat } from './format.js';
import { colorsOf } from './series-colors.js';
import { timeTicks } from './time-ticks.js';
import type { Zone } from './zone.js';

declare const Chart: typeof ChartJs;

type Points = LineView['series'][number]['points'];

/** The first and the last time of all series. */
export function extentOf({ series }: LineView): { min: number; max: number } {
  return {
    min: Math.min(...series.map(({ points }) => points[0]?.x ?? Infinity)),
    max: Math.max(...series.map(({ points }) => points.at(-1)?.x ?? -Infinity)),
  };
}

/** Lines over time. */
export class LineChart {
  private readonly canvas = element('canvas');
  readonly root = element('div', 'plot', this.canvas);
  private readonly endLabels = new EndLabels();
  private chart: ChartJs<'line'> | undefined;
  private drawn: readonly unknown[] = [];

  /** Does nothing if nothing has changed. `hidden` names the series that the user has switched off. */
  show(view: LineView, zone: Zone, hidden: ReadonlySet<string>): void {
    const style = getComputedStyle(this.root);
    const inputs = [view, zone, hidden, style.color, style.fontSize];
    if (!this.root.isConnected || inputs.every((input, index) => input === this.drawn[index])) return;
    this.drawn = inputs;

    const fontSize = Number.parseFloat(style.fontSize);
    const colors = colorsOf(view.series.map(({ name }) => name)).map((name) => style.getPropertyValue(name));
    const format = amountFormat(view.series.flatMap(({ points }) => points.map(({ y }) => y)));
    const labels = view.series.map(({ name, points }, index) => ({
      name,
      value: format(points.at(-1)?.y ?? 0),
      color: colors[index] ?? '',
    }));
    this.endLabels.style = { labels, fontSize, fontFamily: style.fontFamily, textColor: style.color };
    this.canvas.role = 'img';
    this.canvas.ariaLabel = `Lines over time. Last values: ${labels.map((it) => `${it.name} ${it.value}`).join(', ')}`;

    const datasets = view.series.map(({ name, points }, index) => ({
      ...datasetOf(points, colors[index] ?? '', fontSize),
      label: name,
      hidden: hidden.has(name),
      // Two series that got their colours in different charts may have the same one.
      borderDash: colors.indexOf(colors[index] ?? '') < index ? [fontSize / 2, fontSize / 4] : [],
    }));
    const options = this.optionsFor(view, zone, format, style);
    if (this.chart) Object.assign(this.chart, { data: { datasets }, options }).update();
    else this.chart = new Chart(this.canvas, { type: 'line', data: { datasets }, options, plugins: [this.endLabels] });
  }

  dispose(): void {
    this.chart?.destroy();
    this.chart = undefined;
    this.drawn = [];
  }

  private optionsFor(
    view: LineView,
    zone: Zone,
    format: (value: number) => string,
    style: CSSStyleDeclaration,
  ): ChartOptions<'line'> {
    const size = Number.parseFloat(style.fontSize);
    const font = { size, family: style.fontFamily };
    const ticks = { font, color: style.getPropertyValue('--soft') };
    const gridColor = style.getPropertyValue('--line');
    const { min, max } = extentOf(view);
    const { isDaily } = view;
    let tickLabels = new Map<unknown, string>();
    return {
      animation: false,
      maintainAspectRatio: false,
      parsing: false,
      locale: 'en-US',
      layout: { padding: ({ chart }) => ({ top: size / 2, right: this.endLabels.widthIn(chart) }) },
      interaction: { mode: 'nearest', axis: 'x', intersect: false },
      scales: {
        x: {
          type: 'linear',
          min: max > min ? min : min - 1000,
          max,
          grid: { drawOnChartArea: false, color: gridColor },
          border: { color: gridColor },
          afterBuildTicks(axis): void {
            const mostTicks = Math.max(3.5, axis.maxWidth / (6.5 * size));
            const found = timeTicks({ min, max, mostTicks, isDaily }, zone);
            tickLabels = new Map(found.map(({ value, label }) => [value, label]));
            axis.ticks = found.map(({ value }) => ({ value }));
          },
          ticks: { ...ticks, maxRotation: 0, callback: (value) => tickLabels.get(value) },
        },
        y: {
          grace: '4%',
          border: { display: false },
          grid: { color: gridColor, drawTicks: false },
          ticks: { ...ticks, maxTicksLimit: 7, padding: size / 2 },
        },
      },
      plugins: {
        legend: { display: false },
        tooltip: {
          titleFont: font,
          bodyFont: font,
          boxPadding: 4,
          callbacks: {
            title([item]): string {
              const at = item?.parsed.x ?? 0;
              return isDaily ? zone.date(at) : `${zone.date(at)}, ${zone.second(at)} ${zone.name}`;
            },
            label: ({ dataset, parsed }) => `${dataset.label}: ${format(parsed.y ?? 0)}`,
          },
        },
      },
    };
  }
}

function datasetOf(points: Points, color: string, fontSize: number): ChartDataset<'line'> {
  const steps = points.slice(1).map(({ x }, index) => x - (points[index]?.x ?? x));
  const usualStep = [...steps].sort((a, b) => a - b)[steps.length >> 1] ?? 0;
  const span = (points.at(-1)?.x ?? 0) - (points[0]?.x ?? 0);
  const isGap = (step = 0): boolean => step > Math.max(4 * usualStep, span / 50);
  const hasDot = (index: number): boolean =>
    points.length <= 24 || index === steps.length || (isGap(steps[index]) && isGap(steps[index - 1] ?? Infinity));
  return {
    data: points.map((point) => ({ ...point })),
    borderColor: color,
    backgroundColor: color,
    borderWidth: fontSize / 6.5,
    borderJoinStyle: 'round',
    // Without this, a point on the edge of the chart would be cut in half.
    clip: false,
    pointRadius: points.map((_, index) => (hasDot(index) ? fontSize / 5 : 0)),
    pointHoverRadius: fontSize / 3,
    // A solid line across a long silence would claim readings that nobody took.
    segment: {
      borderDash: ({ p0DataIndex }) => (isGap(steps[p0DataIndex]) ? [fontSize / 8, fontSize / 3] : undefined),
    },
  };
}
