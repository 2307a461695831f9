import { expect, test } from 'vitest';
import { ReadQueue } from '../../src/sources/folder/read-queue.js';

test('the queue agrees with sorting all waiting files', () => {
  const queue = new ReadQueue();
  const waiting = new Map();
  let marked = new Set();
  for (let step = 0; step < 2000; step++) {
    const id = (step * step + 7 * step) % 53;
    if (step % 3 === 0) {
      queue.delete(id);
      waiting.delete(id);
      marked.delete(id);
    } else {
      waiting.set(id, { id, name: `${id}.csv`, stamp: { size: step, modified: step % 5 } });
      queue.add(waiting.get(id));
    }
    if (step % 400 === 5) {
      queue.mark();
      marked = new Set(waiting.keys());
    }
    if (step % 4 > 0) continue;
    const sorted = [...waiting.values()].sort((a, b) => a.stamp.modified - b.stamp.modified || a.id - b.id);
    const first = sorted.slice(0, step % 30);
    expect(queue.first(step % 30)).toEqual(first.map((it) => it.id));
    expect(queue.bytes(step % 30)).toBe(first.reduce((sum, { stamp }) => sum + stamp.size, 0));
    expect(queue.hasMarked).toBe(marked.size > 0);
  }
});
