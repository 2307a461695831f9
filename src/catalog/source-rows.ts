// The rows that queries see of a source, and its changes. Without a key those are what history has. With one they are
// the latest rows for each key. A query that names `_preamble` gets that joined to them.

import { withPreamble, withProvenance } from '../sql/provenance.js';
import { type Column, fold, list, PREAMBLE, sameName } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import { History } from '../store/history.js';
import { keyRecords, readLatest } from '../store/key-record.js';
import { CAUSE, CAUSES, RECORD, storedNames } from '../store/key-sql.js';
import type { KeyedChange } from '../store/latest-rows.js';
import { Preambles } from '../store/preambles.js';
import { convertColumns } from '../store/segments.js';
import type { Store } from '../store/store.js';

interface Source {
  readonly id: number;
  readonly name: string;
  readonly columns: readonly Column[];
}

/** A source's change under the name of each relation that needs a form of its own. */
export type SourceChanges = readonly (readonly [relation: string, change: Change])[];

/** Whether a source's files have a column named `_preamble`, which then takes the place of the hidden one. */
export function hasOwnPreamble({ columns }: Source): boolean {
  return columns.some(({ name }) => sameName(name, PREAMBLE.name));
}

/** With `only`, the columns that it does not name may be left out. */
export function sourceRows(
  store: Store,
  source: Source,
  { needsPreamble, only }: { needsPreamble: boolean; only?: readonly string[] | undefined },
): string {
  const keyed = keyRecords(store.journal).get(`${source.id}`);
  const columns = source.columns.filter(({ name }) => only?.some((it) => sameName(it, name)) ?? true);
  const rows = keyed ? readLatest(keyed, source.columns) : new History(store, source.id).current(columns);
  return needsPreamble ? addPreamble(store, source, rows, keyed ? RECORD : '_seq') : rows;
}

export function sourceChanges(store: Store, source: Source, change: Change): SourceChanges {
  const name = fold(source.name);
  return [
    [name, change],
    [withPreamble(name), { ...change, rows: addPreamble(store, source, change.rows, '_seq') }],
  ];
}

/** When an identical record takes a row over, that is a change only for the queries that can see a difference. */
export function keyedSourceChanges(store: Store, source: Source, { table, withdraws }: KeyedChange): SourceChanges {
  const { columns } = source;
  const name = fold(source.name);
  const items = list(convertColumns(columns, columns), storedNames([]), `_seq AS ${POSITION}`, WEIGHT, CAUSE);
  const upTo = (cause: number): string => `(SELECT ${items} FROM ${table} WHERE ${CAUSE} <= ${cause})`;
  const withFiles = { rows: upTo(CAUSES.moved), withdraws: withdraws.values || withdraws.moved };
  const mayChangePreamble = withdraws.renewed && !new Preambles(store, source.id).isEmpty;
  const withPreambles = {
    rows: `(FROM ${addPreamble(store, source, upTo(CAUSES.renewed), RECORD)}
      QUALIFY ${CAUSE} < ${CAUSES.renewed} OR count(*) OVER (PARTITION BY _seq, ${PREAMBLE.name}) = 1)`,
    withdraws: withFiles.withdraws || mayChangePreamble,
  };
  return [
    [name, { rows: upTo(CAUSES.values), withdraws: withdraws.values }],
    [withProvenance(name), withFiles],
    [withPreamble(name), withPreambles],
  ];
}

function addPreamble(store: Store, source: Source, rows: string, seq: string): string {
  return hasOwnPreamble(source) ? rows : new Preambles(store, source.id).addTo(rows, seq);
}
