import type { ResultView } from '../monitor/views.js';

/** How many panels a page of the wall may have if this view is one of them. A view with much in it needs more room. */
export function mostPanelsWith(view: ResultView | undefined): number {
  switch (view?.kind) {
    case 'tiles':
    case 'numbers':
      if (view.rows.length > 16) return 1;
      return (view.kind === 'tiles' ? view.rows : view.columns).length > 6 ? 2 : Infinity;
    case 'line':
      return view.series.length > 5 ? 2 : Infinity;
    case 'bar':
      return view.categories.length > 6 ? 2 : Infinity;
    case 'table':
      if (view.columns.length > 6) return 1;
      return view.rows.length > 6 ? 2 : Infinity;
    default:
      return Infinity;
  }
}

/** Splits items, in order, into as few pages as their limits allow. There is always one page. */
export function paginate<T>(items: readonly T[], most: number, mostWith: (item: T) => number): T[][] {
  const split = (size: number): T[][] => {
    const pages: T[][] = [[]];
    for (const item of items) {
      const page = pages.at(-1) ?? [];
      if (page.length < Math.min(size, ...[...page, item].map(mostWith))) page.push(item);
      else pages.push([item]);
    }
    return pages;
  };
  // Five panels look better as three and two than as four and one.
  const full = split(most);
  const even = split(Math.ceil(items.length / full.length));
  return even.length === full.length ? even : full;
}
