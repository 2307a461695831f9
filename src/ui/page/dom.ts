// Text goes into the page only through these, as text nodes, so nothing from a file can become markup.

export type Child = Node | string | undefined | false;

const SVG = 'http://www.w3.org/2000/svg';
const CIRCLE = 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18';
const ICONS = {
  firing: 'M12 3.5 2.5 20h19zM12 10v4.5M12 17.3v.1',
  fault: 'M8.3 3h7.4L21 8.3v7.4L15.7 21H8.3L3 15.7V8.3zM9 9l6 6M15 9l-6 6',
  waiting: `${CIRCLE}M12 7.5V12l3 2`,
  clear: `${CIRCLE}M8 12.3l2.8 2.8L16 9.5`,
  offline:
    'M3 3l18 18M2.5 9a15 15 0 0 1 3-2.2M10.5 5.2A15 15 0 0 1 21.5 9M6 12.7a9 9 0 0 1 4-2.3M16 11.3l2 1.4M9.2 16a4.5 4.5 0 0 1 5.6 0M12 19.5v.1',
};

export type Icon = keyof typeof ICONS;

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

export function withAttributes<T extends Element>(target: T, attributes: Record<string, string | undefined>): T {
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) target.setAttribute(name, value);
  return target;
}

/** Sets CSS properties. The page's security policy forbids the `style` attribute, but not this. */
export function withStyle<T extends HTMLElement>(target: T, properties: Record<string, string | number>): T {
  for (const [name, value] of Object.entries(properties)) target.style.setProperty(name, `${value}`);
  return target;
}

/**
 * Makes `parent` look as if it had these children, and changes only what differs. That keeps the focus, the selection
 * and scroll positions. The children are only a pattern, so listen for their events on `parent`, with `onButton`.
 */
export function fill(parent: Element, ...children: readonly Child[]): void {
  patchChildren(parent, element('div', '', ...children));
}

function patchChildren(present: Element, wanted: Element): void {
  const nodes = [...wanted.childNodes];
  for (const [index, node] of nodes.entries()) {
    const old = present.childNodes[index];
    if (!old) present.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old instanceof Element && node instanceof Element) patchElement(old, node);
    else if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue;
  }
  while (present.childNodes.length > nodes.length) present.lastChild?.remove();
}

function patchElement(present: Element, wanted: Element): void {
  for (const name of present.getAttributeNames()) if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) === value) continue;
    if (name === 'style' && present instanceof HTMLElement) present.style.cssText = value;
    else present.setAttribute(name, value);
  }
  patchChildren(present, wanted);
}

export function button(value: string, className: string, ...children: readonly Child[]): HTMLButtonElement {
  return withAttributes(element('button', className, ...children), { type: 'button', value });
}

/** Calls `handle` with the value of any button inside `parent` that is pressed. */
export function onButton(parent: HTMLElement, handle: (value: string) => void): void {
  parent.addEventListener('click', ({ target }) => {
    const pressed = target instanceof Element ? target.closest('button') : null;
    if (pressed) handle(pressed.value);
  });
}

export function link(href: string, className: string, ...children: readonly Child[]): HTMLAnchorElement {
  return withAttributes(element('a', className, ...children), { href });
}

export function card(title: string, ...children: readonly Child[]): HTMLElement {
  return element('section', 'card', element('h2', '', title), ...children);
}

export function icon(name: Icon): SVGElement {
  const svg = document.createElementNS(SVG, 'svg');
  svg.append(withAttributes(document.createElementNS(SVG, 'path'), { d: ICONS[name] }));
  return withAttributes(svg, { class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true' });
}

export function logo(): HTMLImageElement {
  return withAttributes(element('img', 'logo'), { src: 'icon.svg', alt: '' });
}

/** The address of a query's own page. */
export function hashOf(query: string): string {
  return `#${encodeURIComponent(query)}`;
}
