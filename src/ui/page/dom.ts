// Text goes into the page only through these, as text nodes, so nothing from a file can become markup.

type Child = Node | string | undefined | false;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: readonly Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== undefined && child !== false));
  return made;
}

/** Leaves a part alone unless it has changed, which keeps its scroll position, focus and selection. */
export function fill(parent: Element, ...children: readonly Child[]): void {
  const next = element('div', '', ...children);
  if (next.innerHTML !== parent.innerHTML) parent.replaceChildren(...next.childNodes);
}

export function link(href: string, className: string, ...children: readonly Child[]): HTMLAnchorElement {
  return Object.assign(element('a', className, ...children), { href });
}

export function card(title: string, ...children: readonly Child[]): HTMLElement {
  return element('section', 'card', element('h2', '', title), ...children);
}

export function count(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: value < 10 ? 1 : 0 });
}
