// Decides whether a date like 01/02/2026 has the day or the month first. If nothing tells, the file is held.

import { UnreadableFile } from '../cursor.js';
import type { Value } from '../formats/records.js';
import { type ColumnSet, toColumnSet } from './column-set.js';
import { type DateOrder, parseDay } from './dates.js';
import { leavesOf } from './infer.js';
import { OrderEvidence } from './order-evidence.js';
import { fieldNamed, type Schema } from './schema.js';
import type { Field, Shape } from './shapes.js';
import { formatLike, orderOfFormat } from './time-formats.js';
import { isUsualTimestamp, parseMoment, parseTimeOfDay } from './times.js';

/** As in 2026-03-14, 20260314 or 260314. */
const DATE_IN_NAME = /(?<!\d)(?:(20\d\d)[-_./]?(\d\d)[-_./]?(\d\d)|(\d\d)(\d\d)(\d\d)(?!\d))/g;
const DOTTED = /(?<![\d:.])\d\d?\. ?\d\d?\. ?\d\d/;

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
  readonly isNested: boolean;
  readonly evidence: OrderEvidence;
  readonly example: string;
}

/** Finds the columns that have dates like 01/02/2026. */
function ambiguousDatesIn(columnSet: ColumnSet, fields: readonly Field[]): AmbiguousDates[] {
  const leaves = columnSet.columns.flatMap(({ name, values }) => {
    const field = fieldNamed(fields, name);
    const own = field ? leavesOf(field.shape, values, field.name) : [];
    return own.map((leaf) => ({ ...leaf, isNested: leaf.path !== field?.name }));
  });
  return leaves.flatMap(({ shape, values, path, isNested }, place) => {
    if (shape.kind !== 'moment') return [];
    // A date's time of day may be in a column of its own, which is the next one or else the one before it.
    const clock = [leaves[place + 1], leaves[place - 1]].find((it) => it?.shape.kind === 'time' && !it.isNested);
    const evidence = new OrderEvidence();
    let example: string | undefined;
    for (const [row, value] of values.entries()) {
      const moment = typeof value === 'string' && !isUsualTimestamp(value) ? parseMoment(value.trim()) : undefined;
      if (typeof moment?.day !== 'object') continue;
      const seconds = moment.seconds ?? (isNested ? undefined : secondsOfDay(clock?.values[row]));
      evidence.add(moment.day, seconds === undefined ? [] : [seconds]);
      // Spreadsheets leave out the time at midnight, so a value that has one is the better example.
      if (example === undefined || (moment.seconds !== undefined && example.length <= 10)) example = `${value}`.trim();
    }
    return example === undefined ? [] : [{ columnSet, path, isNested, evidence, example }];
  });
}

function secondsOfDay(value: Value): number | undefined {
  const time = typeof value === 'string' ? parseTimeOfDay(value.trim()) : undefined;
  return time?.split(':').reduce((seconds, part) => seconds * 60 + Math.floor(Number(part)), 0);
}

/**
 * Chooses the order for each column of each file. These count, in turn: the column's own dates, the file's other
 * columns, the source's other files, the file's name, and the custom that dates with dots have the day first.
 */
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
  const ifAllowed = ({ evidence }: AmbiguousDates, wanted: string | undefined): DateOrder | undefined =>
    evidence.best.find((order) => order === wanted);
  /** The order that the source has had in this column, if these dates allow it. */
  const remembered = (dates: AmbiguousDates): DateOrder | undefined => ifAllowed(dates, orders[dates.path]);
  /** The order of the file's other date columns, if they agree and these dates allow it. */
  const ofSameFile = (dates: AmbiguousDates): DateOrder | undefined => {
    const declared = dates.columnSet.columns.flatMap(({ name }) => declaredOrder(fieldNamed(fields, name)?.shape));
    const others = new Set([...Object.values(chosen.get(dates.columnSet)?.keep ?? {}), ...declared]);
    return others.size === 1 ? ifAllowed(dates, [...others][0]) : undefined;
  };

  let undecided = columnSets.flatMap((columnSet) => ambiguousDatesIn(columnSet, fields));
  /** Gives each column that is still undecided the order that `find` has for it, if it has one. */
  const decide = async (
    find: (dates: AmbiguousDates) => Promise<DateOrder | undefined> | DateOrder | undefined,
  ): Promise<void> => {
    const left: AmbiguousDates[] = [];
    for (const dates of undecided) {
      const { columnSet, path } = dates;
      const order = await find(dates);
      const own = chosen.get(columnSet);
      if (!order || !own) {
        left.push(dates);
        continue;
      }
      own.use.set(path, order);
      own.keep[path] = order;
      orders[path] = (orders[path] ?? order) === order ? order : 'mixed';
    }
    undecided = left;
  };

  await decide((dates) => byColumn(dates.columnSet.recordSet.orders)[dates.path] ?? dates.evidence.shown);
  await decide(async (dates) => {
    if (ofSameFile(dates) || remembered(dates)) return undefined;
    await lookAhead(dates, fields);
    return dates.evidence.settled;
  });
  await decide((dates) => ofSameFile(dates) ?? remembered(dates));
  // If the source has no order yet, the dates of its files may give one when they are taken together.
  const together = new Map<string, DateOrder | undefined>();
  for (const path of new Set(undecided.map((it) => it.path))) {
    const evidence = new OrderEvidence();
    for (const other of undecided) if (other.path === path) evidence.addAll(other.evidence);
    if (!orders[path]) together.set(path, evidence.settled);
  }
  await decide((dates) => ifAllowed(dates, together.get(dates.path)));
  await decide((dates) => ofSameFile(dates) ?? dates.evidence.orderGiving(daysInName(dates.columnSet.recordSet.file)));
  await decide((dates) => {
    const isCustomary = DOTTED.test(dates.example) && orders[dates.path] !== 'mixed';
    return ofSameFile(dates) ?? (isCustomary ? ifAllowed(dates, 'dmy') : undefined);
  });
  await decide(ofSameFile);

  const held = new Map<ColumnSet, UnreadableFile>();
  for (const dates of undecided) {
    const { columnSet, path, evidence } = dates;
    if (evidence.orderIsIrrelevant) chosen.get(columnSet)?.use.set(path, evidence.best[0] ?? 'dmy');
    else if (!held.has(columnSet)) held.set(columnSet, askForFormat(dates));
  }
  return { orders, chosen, held };
}

function daysInName(file: string): number[] {
  return [...file.matchAll(DATE_IN_NAME)].flatMap(([, year, month, day, ...short]) => {
    const parsed = parseDay(year ? `${year}-${month}-${day}` : `20${short.join('-')}`, false);
    return typeof parsed === 'number' ? [parsed] : [];
  });
}

function declaredOrder(shape: Shape | undefined): DateOrder[] {
  const order = shape?.kind === 'cast' ? orderOfFormat(shape.format) : undefined;
  return order ? [order] : [];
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

function askForFormat({ columnSet, path, isNested, evidence, example }: AmbiguousDates): UnreadableFile {
  const hasExample = (value: Value): boolean => (JSON.stringify(value) ?? '').includes(example);
  const line = columnSet.records.find((record) => record.values.some(hasExample))?.line;
  const message = `In "${path}", day and month cannot be told apart, as in ${example}.`;
  const column = isNested && columnSet.columns.find(({ values }) => values.some(hasExample))?.name;
  if (column) {
    const hint = `A day above 12 in any file settles it. Or, under "columns" for the source, set ${JSON.stringify(column)}: JSON, and read the date with strptime in the query.`;
    return new UnreadableFile('held', message, hint, line);
  }
  const type = parseMoment(example)?.seconds === undefined ? 'DATE' : 'TIMESTAMP';
  const [format, ...others] = evidence.best.map((order) => JSON.stringify(formatLike(example, order)));
  const hint = `Under "columns" for the source, set ${JSON.stringify(path)}: { type: ${type}, format: ${format} }, or the format ${others.join(' or ')}.`;
  return new UnreadableFile('held', message, hint, line);
}
