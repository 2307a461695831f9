// Bars and pies. They are plain HTML, so that every name and value can be read, selected and spoken.

import type { CategoryView } from '../monitor/views.js';
import { element, withAttributes, withStyle } from './dom.js';
import { amountFormat } from './format.js';
import { colorsOf } from './series-colors.js';

/** A few bars have the colours of their series. More of them would only be gaudy. */
const MOST_COLORED_BARS = 6;

function namedValues({ categories }: CategoryView): { name: HTMLElement; value: HTMLElement }[] {
  const format = amountFormat(categories.flatMap(({ value }) => value ?? []));
  return categories.map(({ name, value }) => ({
    name: withAttributes(element('span', 'name', name), { title: name }),
    value: withAttributes(element('b', 'figure', value === null ? '–' : format(value)), {
      title: `${value ?? 'NULL'}`,
    }),
  }));
}

export function barElements(view: CategoryView): HTMLElement[] {
  const { categories } = view;
  const values = categories.map(({ value }) => value ?? 0);
  const lowest = Math.min(0, ...values);
  const span = Math.max(0, ...values) - lowest || 1;
  const colors = categories.length <= MOST_COLORED_BARS ? colorsOf(categories.map(({ name }) => name)) : [];
  return namedValues(view).map(({ name, value }, index) => {
    const amount = values[index] ?? 0;
    const bar = withStyle(element('span', 'bar'), {
      'margin-left': `${(100 * (Math.min(0, amount) - lowest)) / span}%`,
      width: `${(100 * Math.abs(amount)) / span}%`,
      background: `var(${colors[index] ?? '--series-0'})`,
    });
    return element('li', '', name, element('span', 'track', bar), value);
  });
}

/** The slices go clockwise from the top, in the order of the list beside them. */
export function pieElements(view: CategoryView): HTMLElement[] {
  const { categories } = view;
  const total = categories.reduce((sum, { value }) => sum + (value ?? 0), 0) || 1;
  const shares = categories.map(({ value }) => (100 * (value ?? 0)) / total);
  const colors = colorsOf(categories.map(({ name }) => name));
  const stops = shares.map((share, index) => {
    const start = shares.slice(0, index).reduce((sum, it) => sum + it, 0);
    const gap = Math.min(0.5, share / 2);
    return `var(--card) 0 ${start + gap}%, var(${colors[index]}) 0 ${start + share}%`;
  });
  const items = namedValues(view).map(({ name, value }, index) => {
    const swatch = withStyle(element('span', 'swatch'), { background: `var(${colors[index]})` });
    return element('li', '', swatch, name, value, element('span', 'soft figure', `${shares[index]?.toFixed(1)}%`));
  });
  const ring = withStyle(element('div', 'ring'), { background: `conic-gradient(${stops.join(', ')}, var(--line) 0)` });
  return [ring, element('ul', 'slices', ...items)];
}
