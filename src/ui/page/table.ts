import type { Sort, TablePage } from '../monitor/views.js';
import { button, element, withAttributes } from './dom.js';
import { cellFormats } from './format.js';

/** Each heading is a button, whose value is the name of its column. */
export function tableElement({ columns, rows, sort }: TablePage): HTMLElement {
  const formats = cellFormats(columns, rows);
  const headings = columns.map(({ name, format }) => {
    const direction = sort?.isDescending ? 'descending' : 'ascending';
    const heading = element('th', format, button(name, 'sort', name));
    return withAttributes(heading, { scope: 'col', 'aria-sort': sort?.column === name ? direction : undefined });
  });
  const body = rows.map((cells) =>
    element(
      'tr',
      '',
      ...cells.map((text, index) => {
        const className = `${columns[index]?.format}${text === null ? ' null' : ''}`;
        return withAttributes(element('td', className, formats[index]?.(text)), { title: text ?? undefined });
      }),
    ),
  );
  return element('table', '', element('thead', '', element('tr', '', ...headings)), element('tbody', '', ...body));
}

/** A press on a heading sorts upwards, a second one downwards, and a third one brings back the query's own order. */
export function nextSort(sort: Sort | undefined, column: string): Sort | undefined {
  if (sort?.column !== column) return { column, isDescending: false };
  return sort.isDescending ? undefined : { column, isDescending: true };
}

export function sortParameters(sort: Sort | undefined): Record<string, string> {
  return { ...(sort && { sort: sort.column }), ...(sort?.isDescending && { descending: '' }) };
}
