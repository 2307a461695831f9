import type { Chart, Plugin } from 'chart.js';

/** The labels take at most this share of a chart's width. */
const MOST_WIDTH = 0.34;

export interface EndLabel {
  readonly name: string;
  readonly value: string;
  readonly color: string;
}

export interface EndLabelStyle {
  readonly labels: readonly EndLabel[];
  readonly fontSize: number;
  readonly fontFamily: string;
  readonly textColor: string;
}

/** Writes each line's name and last value beside its end, so that nobody has to match colours with a legend. */
export class EndLabels implements Plugin<'line'> {
  readonly id = 'endLabels';
  style: EndLabelStyle = { labels: [], fontSize: 12, fontFamily: 'sans-serif', textColor: '' };

  /** The room that the labels need to the right of the lines. */
  widthIn(chart: Chart): number {
    const size = this.useFont(chart);
    return Math.min(chart.width * MOST_WIDTH, widest(chart, this.labelsFor(chart, size)) + 1.6 * size);
  }

  afterDatasetsDraw(chart: Chart): void {
    const { ctx, chartArea } = chart;
    ctx.save();
    const size = this.useFont(chart);
    const ends = this.labelsFor(chart, size)
      .map((label, index) => ({ ...label, index, y: chart.getDatasetMeta(index).data.at(-1)?.y ?? 0 }))
      .filter(({ index }) => chart.isDatasetVisible(index))
      .sort((a, b) => a.y - b.y);
    const heights = spread(
      ends.map(({ y }) => y),
      1.25 * size,
      chartArea.bottom,
    );
    const left = chartArea.right + 0.9 * size;
    ctx.textBaseline = 'middle';
    for (const [index, { name, value, color }] of ends.entries()) {
      const y = heights[index] ?? 0;
      const shown = shorten(ctx, name, chart.width - left - ctx.measureText(value && `  ${value}`).width);
      ctx.fillStyle = color;
      ctx.fillText(shown, left, y);
      ctx.fillStyle = this.style.textColor;
      ctx.fillText(value, left + ctx.measureText(shown && `${shown}  `).width, y);
    }
    ctx.restore();
  }

  /** In a narrow chart, the labels first lose the start that all names share, and then their values. */
  private labelsFor(chart: Chart, size: number): readonly EndLabel[] {
    const { labels } = this.style;
    const shared = sharedStart(labels.map(({ name }) => name));
    const short = labels.map((it) => ({ ...it, name: shared > 0 ? `…${it.name.slice(shared)}` : it.name }));
    const fitting = [labels, short].find((it) => widest(chart, it) + 1.6 * size <= chart.width * MOST_WIDTH);
    return fitting ?? short.map((it) => ({ ...it, value: '' }));
  }

  /** Sets a font in which all labels fit above each other, and gives its size. */
  private useFont({ ctx, height }: Chart): number {
    const { labels, fontSize, fontFamily } = this.style;
    const size = Math.min(fontSize, (height - 3 * fontSize) / (1.25 * labels.length));
    ctx.font = `600 ${size}px ${fontFamily}`;
    return size;
  }
}

function widest({ ctx }: Chart, labels: readonly EndLabel[]): number {
  return Math.max(0, ...labels.map(({ name, value }) => ctx.measureText(`${name}  ${value}`.trim()).width));
}

/** The length of the whole words with which all of several names start: 6 for `north-101` and `north-102`. */
function sharedStart([first = '', ...others]: readonly string[]): number {
  const ends = [...first.matchAll(/[\s_./:-]/g)].map(({ index }) => index + 1);
  const isShared = (end: number): boolean => others.every((name) => name.startsWith(first.slice(0, end)));
  return others.length === 0 ? 0 : Math.max(0, ...ends.filter(isShared));
}

/** Moves ascending positions apart until they are `gap` from each other, and none is past `last`. */
function spread(positions: readonly number[], gap: number, last: number): number[] {
  let previous = -Infinity;
  return positions.map((position, index) => {
    previous = Math.min(Math.max(position, previous + gap), last - (positions.length - 1 - index) * gap);
    return previous;
  });
}

/** Cuts the middle out of a name, since names such as `sensor-0017` differ at their end. */
function shorten(ctx: CanvasRenderingContext2D, name: string, width: number): string {
  let shown = name;
  for (let kept = name.length >> 1; kept > 0 && ctx.measureText(shown).width > width; kept--)
    shown = `${name.slice(0, kept)}…${name.slice(-kept)}`;
  return shown;
}
