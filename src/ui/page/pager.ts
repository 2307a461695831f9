export interface Paging {
  /** From 0. */
  readonly part: number;
  readonly parts: number;
}

/**
 * Shows only as many of `items` as fit into `frame`, and hides the others. Each `turn` shows the next ones, and after
 * the last come the first again.
 */
export function showPart(frame: HTMLElement, items: readonly HTMLElement[], turn: number): Paging {
  for (const item of items) item.hidden = false;
  const boxes = items.map((item) => item.getBoundingClientRect());
  // A heading above the items takes its room in every part. One pixel is allowed for rounding.
  const room = frame.getBoundingClientRect().bottom - (boxes[0]?.top ?? 0) + 1;
  let parts = 0;
  let top = -Infinity;
  const partOfItem = boxes.map((box) => {
    if (box.top > top && box.bottom - top > room) {
      parts++;
      top = box.top;
    }
    return parts - 1;
  });
  const part = parts > 1 ? turn % parts : 0;
  for (const [index, item] of items.entries()) item.hidden = partOfItem[index] !== part;
  return { part, parts };
}

export function describePaging({ part, parts }: Paging): string {
  return parts > 1 ? `${part + 1} of ${parts}` : '';
}
