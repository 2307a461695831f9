import type { Row } from './cell-kind.js';

const OPTIONAL_NAME =
  /^(?:comments?|notes?|remarks?|annotations?|events?|marks?|markers?|kommentar|bemerkung(?:en)?|commentaires?)$/i;
/** It takes this many short rows to show a habit of the writer. */
const FEWEST_SHORT_ROWS = 3;

/**
 * The index from which a row may leave out its fields without a warning, or undefined if it needs them all.
 *
 * The last columns are optional if their names say so, or if most rows stop before them while some have them, as with
 * a battery's voltage that is logged once a day. If no row has them, the names may instead be out of step with the values.
 */
export function firstOptionalColumn(names: readonly string[], records: readonly Row[]): number | undefined {
  const named = names.findLastIndex(Boolean) + 1;
  const byName = names.findLastIndex((name) => name !== '' && !OPTIONAL_NAME.test(name)) + 1;
  const short = records.filter(({ length }) => length > 1 && length < named).map(({ length }) => length);
  const usual = short.sort((a, b) => a - b)[short.length >> 1] ?? named;
  const count = short.filter((length) => length === usual).length;
  const isHabit =
    count >= FEWEST_SHORT_ROWS && count * 2 > records.length && records.some(({ length }) => length >= named);
  const first = Math.min(byName, isHabit ? usual : named);
  return first > 0 && first < named ? first : undefined;
}
