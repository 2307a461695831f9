// Decides whether a date like 01/02/2026 has the day or the month first. If nothing tells, the file is held.

import { UnreadableFile } from '../cursor.js';
import type { Value } from '../formats/records.js';
import { type ColumnSet, toColumnSet } from './column-set.js';
import { type DateOrder, OrderEvidence } from './dates.js';
import { leavesOf } from './infer.js';
import { fieldNamed, type Schema } from './schema.js';
import type { Field } from './shapes.js';
import { isUsualTimestamp, parseMoment } from './times.js';

const DATE_CODES: Record<DateOrder, string[]> = {
  dmy: ['%d', '%m', '%y'],
  mdy: ['%m', '%d', '%y'],
  ymd: ['%y', '%m', '%d'],
};

export interface ChosenOrders {
  /** The order to read each column in. */
  readonly use: Map<string, DateOrder>;
  /** The orders that are certain. The file's cursor keeps them for the rest of the file. */
  readonly keep: Record<string, DateOrder>;
}

/** One column of one file, whose dates can be written in more than one order. */
interface AmbiguousDates {
  readonly columnSet: ColumnSet;
  readonly path: string;
  readonly evidence: OrderEvidence;
  readonly example: string;
}

/** Finds the columns that have dates like 01/02/2026. */
function ambiguousDatesIn(columnSet: ColumnSet, fields: readonly Field[]): AmbiguousDates[] {
  const leaves = columnSet.columns.flatMap(({ name, values }) => {
    const field = fieldNamed(fields, name);
    return field ? leavesOf(field.shape, values, field.name) : [];
  });
  return leaves.flatMap(({ shape, values, path }) => {
    const evidence = new OrderEvidence();
    let example: string | undefined;
    for (const value of shape.kind === 'moment' ? values : []) {
      const day = typeof value === 'string' && !isUsualTimestamp(value) ? parseMoment(value.trim())?.day : undefined;
      if (typeof day !== 'object') continue;
      evidence.add(day);
      example ??= `${value}`.trim();
    }
    return example === undefined ? [] : [{ columnSet, path, evidence, example }];
  });
}

/** Chooses the order for each column of each file: from the file's own dates or, failing that, from the other files. */
export async function chooseOrders(
  columnSets: readonly ColumnSet[],
  fields: readonly Field[],
  known: Schema['orders'],
): Promise<{ orders: Schema['orders']; chosen: Map<ColumnSet, ChosenOrders>; held: Map<ColumnSet, UnreadableFile> }> {
  const orders = byColumn(known);
  const chosen = new Map(
    columnSets.map((columnSet): [ColumnSet, ChosenOrders] => [
      columnSet,
      { use: new Map(), keep: byColumn(columnSet.recordSet.orders) },
    ]),
  );
  const held = new Map<ColumnSet, UnreadableFile>();
  /** The order that the source has had in this column, if these dates allow it. */
  const remembered = ({ path, evidence }: AmbiguousDates): DateOrder | undefined =>
    evidence.best.find((order) => order === orders[path]);
  const choose = ({ columnSet, path }: AmbiguousDates, order: DateOrder): void => {
    const own = chosen.get(columnSet);
    own?.use.set(path, order);
    if (own) own.keep[path] = order;
    orders[path] = (orders[path] ?? order) === order ? order : 'mixed';
  };

  // First, each file is judged by its own dates.
  const undecided: AmbiguousDates[] = [];
  for (const dates of columnSets.flatMap((columnSet) => ambiguousDatesIn(columnSet, fields))) {
    const fromCursor = byColumn(dates.columnSet.recordSet.orders)[dates.path];
    if (!fromCursor && !remembered(dates)) await lookAhead(dates, fields);
    const leavesItToSource = dates.evidence.best.length > 1 && remembered(dates) !== undefined;
    const order = fromCursor ?? (leavesItToSource ? undefined : dates.evidence.settled);
    if (order) choose(dates, order);
    else undecided.push(dates);
  }
  // The others follow the source. If it has no order yet, their dates may give one when they are taken together.
  for (const dates of undecided) {
    const { columnSet, path, evidence } = dates;
    const together = new OrderEvidence();
    for (const other of orders[path] ? [] : undecided) if (other.path === path) together.addAll(other.evidence);
    const order = remembered(dates) ?? evidence.best.find((it) => !together.isEmpty && it === together.settled);
    if (order) choose(dates, order);
    else if (evidence.orderIsIrrelevant) chosen.get(columnSet)?.use.set(path, evidence.best[0] ?? 'dmy');
    else held.set(columnSet, askForFormat(dates));
  }
  return { orders, chosen, held };
}

/** A copy that inherits nothing, since a column may be called "constructor" or "__proto__". */
function byColumn<T>(values: Readonly<Record<string, T>> | undefined): Record<string, T> {
  return Object.assign(Object.create(null), values);
}

/** Reads on in the file until some date, such as 13/02/2026, shows the order. */
async function lookAhead(
  { columnSet: { recordSet }, path, evidence }: AmbiguousDates,
  fields: readonly Field[],
): Promise<void> {
  if (evidence.settled) return;
  await recordSet.lookAhead?.((next) => {
    const later = ambiguousDatesIn(toColumnSet({ ...recordSet, ...next }), fields).find((it) => it.path === path);
    if (later) evidence.addAll(later.evidence);
    return evidence.settled !== undefined;
  });
}

function askForFormat({ columnSet, path, evidence, example }: AmbiguousDates): UnreadableFile {
  const hasExample = (value: Value): boolean => (JSON.stringify(value) ?? '').includes(example);
  const line = columnSet.records.find((record) => record.values.some(hasExample))?.line;
  const formats = evidence.best.map((order) => JSON.stringify(formatLike(example, order)));
  const hint = `Under "columns" for the source, set ${JSON.stringify(path)}: { type: TIMESTAMP, format: ${formats[0]} }, or the format ${formats.slice(1).join(' or ')}.`;
  return new UnreadableFile('held', `In "${path}", day and month cannot be told apart, as in ${example}.`, hint, line);
}

/** The strptime format that reads `example` in this order. */
function formatLike(example: string, order: DateOrder): string {
  const isHalfDay = /[ap]m/i.test(example);
  const codes = [...DATE_CODES[order], isHalfDay ? '%I' : '%H', '%M', '%S', '%f'];
  return example.replace(/(?<=\d:\d\d ?)[+-]\d\d:?\d\d$|\d+|[ap]m/gi, (part) => {
    if (!/^\d/.test(part)) return /^[+-]/.test(part) ? '%z' : '%p';
    const code = codes.shift() ?? part;
    return code === '%y' && part.length === 4 ? '%Y' : code;
  });
}
