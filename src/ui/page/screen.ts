import type { QueryView } from '../monitor/views.js';
import type { Live } from './connection.js';
import type { Situation } from './situation.js';

/** A page, or the frame around the pages. */
export interface Screen {
  readonly root: HTMLElement;
  /** It is called after each update and each answer, and once a second. */
  update(live: Live, situation: Situation): void;
  dispose?(): void;
}

/** The queries that get a panel. A query with `@sink none` is a helper, and alerts have their own place above. */
export function resultsOf({ overview }: Live): QueryView[] {
  return overview.queries.filter(({ hasSink, mode }) => hasSink && mode !== 'alert');
}

/** Keeps one item for each of `names`, and disposes of the others. */
export function keepByName<T extends { dispose(): void }>(
  items: Map<string, T>,
  names: readonly string[],
  create: () => T,
): T[] {
  for (const [name, item] of items) {
    if (names.includes(name)) continue;
    item.dispose();
    items.delete(name);
  }
  return names.map((name) => {
    const item = items.get(name) ?? create();
    items.set(name, item);
    return item;
  });
}

/** Makes these the children of `parent`. It moves nothing if they are already, since a move would drop the focus. */
export function arrange(parent: Element, children: readonly Element[]): void {
  const isSame = parent.children.length === children.length && children.every((it, at) => parent.children[at] === it);
  if (!isSame) parent.replaceChildren(...children);
}
