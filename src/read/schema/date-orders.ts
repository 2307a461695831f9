import { Stop } from '../cursor.js';
import type { Value } from '../records.js';
import { type Sheet, sheetOf } from '../sheet.js';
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

export interface SheetOrders {
  /** The order to read each column in. */
  readonly use: Map<string, DateOrder>;
  /** Those that hold for the rest of the file too. */
  readonly keep: Record<string, DateOrder>;
}

interface Doubt {
  readonly sheet: Sheet;
  readonly path: string;
  readonly evidence: OrderEvidence;
  readonly example: string;
}

/** The columns of a sheet that have dates like 01/02/2026. */
function doubtsIn(sheet: Sheet, fields: readonly Field[]): Doubt[] {
  const leaves = sheet.columns.flatMap(({ name, values }) => {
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
    return example === undefined ? [] : [{ sheet, path, evidence, example }];
  });
}

/** Settles whether the day or the month comes first: by the file itself, and failing that by its neighbours. */
export async function chooseOrders(
  sheets: readonly Sheet[],
  fields: readonly Field[],
  known: Schema['orders'],
): Promise<{ orders: Schema['orders']; chosen: Map<Sheet, SheetOrders>; held: Map<Sheet, Stop> }> {
  const orders = { ...known };
  const chosen = new Map(
    sheets.map((sheet): [Sheet, SheetOrders] => [sheet, { use: new Map(), keep: { ...sheet.piece.orders } }]),
  );
  const held = new Map<Sheet, Stop>();
  const remembered = ({ path, evidence }: Doubt): DateOrder | undefined =>
    evidence.best.find((order) => order === orders[path]);
  const settle = ({ sheet, path }: Doubt, order: DateOrder): void => {
    const own = chosen.get(sheet);
    own?.use.set(path, order);
    if (own) own.keep[path] = order;
    orders[path] = (orders[path] ?? order) === order ? order : 'mixed';
  };

  const open: Doubt[] = [];
  for (const doubt of sheets.flatMap((sheet) => doubtsIn(sheet, fields))) {
    if (!remembered(doubt) && !doubt.sheet.piece.orders?.[doubt.path]) await lookAhead(doubt, fields);
    const order =
      doubt.sheet.piece.orders?.[doubt.path] ??
      (doubt.evidence.best.length > 1 && remembered(doubt) ? undefined : doubt.evidence.settled);
    if (order) settle(doubt, order);
    else open.push(doubt);
  }
  for (const doubt of open) {
    const { sheet, path, evidence } = doubt;
    const together = new OrderEvidence();
    for (const other of orders[path] ? [] : open) if (other.path === path) together.addAll(other.evidence);
    const order = remembered(doubt) ?? evidence.best.find((it) => !together.isEmpty && it === together.settled);
    if (order) settle(doubt, order);
    else if (evidence.isMoot) chosen.get(sheet)?.use.set(path, evidence.best[0] ?? 'dmy');
    else held.set(sheet, askForFormat(doubt));
  }
  return { orders, chosen, held };
}

async function lookAhead({ sheet: { piece }, path, evidence }: Doubt, fields: readonly Field[]): Promise<void> {
  if (evidence.settled) return;
  await piece.lookAhead?.((next) => {
    const later = doubtsIn(sheetOf({ ...piece, ...next }), fields).find((it) => it.path === path);
    if (later) evidence.addAll(later.evidence);
    return evidence.settled !== undefined;
  });
}

function askForFormat({ sheet, path, evidence, example }: Doubt): Stop {
  const hasExample = (value: Value): boolean => (JSON.stringify(value) ?? '').includes(example);
  const line = sheet.records.find((record) => record.values.some(hasExample))?.line;
  const formats = evidence.best.map((order) => JSON.stringify(formatLike(example, order)));
  const hint = `Under "columns" for the source, set ${JSON.stringify(path)}: { type: TIMESTAMP, format: ${formats[0]} }, or the format ${formats.slice(1).join(' or ')}.`;
  return new Stop('held', `In "${path}", day and month cannot be told apart, as in ${example}.`, hint, line);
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
