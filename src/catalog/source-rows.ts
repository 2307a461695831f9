import { withPreamble } from '../sql/provenance.js';
import { type Column, fold, PREAMBLE, sameName } from '../sql/text.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import { Preambles } from '../store/preambles.js';
import type { Store } from '../store/store.js';

interface Source {
  readonly id: number;
  readonly name: string;
  readonly columns: readonly Column[];
}

/** Whether a source's files have a column named `_preamble`, which then takes the place of the hidden one. */
export function hasOwnPreamble({ columns }: Source): boolean {
  return columns.some(({ name }) => sameName(name, PREAMBLE.name));
}

/** SQL for the rows that queries see of a source. */
export function sourceRows(store: Store, source: Source, { needsPreamble }: { needsPreamble: boolean }): string {
  const rows = new History(store, source.id).current(source.columns);
  return needsPreamble ? addPreamble(store, source, rows) : rows;
}

/** A source's change under the name of each relation that needs a form of its own. */
export function sourceChanges(store: Store, source: Source, change: Change): [relation: string, change: Change][] {
  const name = fold(source.name);
  return [
    [name, change],
    [withPreamble(name), { ...change, rows: addPreamble(store, source, change.rows) }],
  ];
}

function addPreamble(store: Store, source: Source, rows: string): string {
  return hasOwnPreamble(source) ? rows : new Preambles(store, source.id).addTo(rows);
}
