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
  /** Those that hold for the rest of the file too. */
  readonly keep: Record<string, DateOrder>;
}

interface AmbiguousDates {
  readonly columnSet: ColumnSet;
  readonly path: string;
  readonly evidence: OrderEvidence;
  readonly example: string;
}

/** The columns of a sheet that have dates like 01/02/2026. */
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

/** Settles whether the day or the month comes first: by the file itself, and failing that by its neighbours. */
export async function chooseOrders(
  columnSets: readonly ColumnSet[],
  fields: readonly Field[],
  known: Schema['orders'],
): Promise<{ orders: Schema['orders']; chosen: Map<ColumnSet, ChosenOrders>; held: Map<ColumnSet, UnreadableFile> }> {
  const orders = { ...known };
  const chosen = new Map(
    columnSets.map((columnSet): [ColumnSet, ChosenOrders] => [
      columnSet,
      { use: new Map(), keep: { ...columnSet.recordSet.orders } },
    ]),
  );
  const held = new Map<ColumnSet, UnreadableFile>();
  const remembered = ({ path, evidence }: AmbiguousDates): DateOrder | undefined =>
    evidence.best.find((order) => order === orders[path]);
  const settle = ({ columnSet, path }: AmbiguousDates, order: DateOrder): void => {
    const own = chosen.get(columnSet);
    own?.use.set(path, order);
    if (own) own.keep[path] = order;
    orders[path] = (orders[path] ?? order) === order ? order : 'mixed';
  };

  const open: AmbiguousDates[] = [];
  for (const dates of columnSets.flatMap((columnSet) => ambiguousDatesIn(columnSet, fields))) {
    if (!remembered(dates) && !dates.columnSet.recordSet.orders?.[dates.path]) await lookAhead(dates, fields);
    const order =
      dates.columnSet.recordSet.orders?.[dates.path] ??
      (dates.evidence.best.length > 1 && remembered(dates) ? undefined : dates.evidence.settled);
    if (order) settle(dates, order);
    else open.push(dates);
  }
  for (const dates of open) {
    const { columnSet, path, evidence } = dates;
    const together = new OrderEvidence();
    for (const other of orders[path] ? [] : open) if (other.path === path) together.addAll(other.evidence);
    const order = remembered(dates) ?? evidence.best.find((it) => !together.isEmpty && it === together.settled);
    if (order) settle(dates, order);
    else if (evidence.orderIsIrrelevant) chosen.get(columnSet)?.use.set(path, evidence.best[0] ?? 'dmy');
    else held.set(columnSet, askForFormat(dates));
  }
  return { orders, chosen, held };
}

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
