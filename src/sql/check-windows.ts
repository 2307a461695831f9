import { call, cast, textConstant } from './build.js';
import type { Parser } from './parser.js';
import { relationName, rewriteQueries, rewriteTables } from './relations.js';
import type { Expression, Query, TableRef } from './syntax.js';
import { fold, SqlError } from './text.js';
import { everythingIn } from './walk.js';
import { asWindowTable, type WindowTable, withArguments } from './window-call.js';
import type { WindowFunction } from './window-macros.js';

const FORMS: Record<WindowFunction, { lengths: number; named: string; example: string }> = {
  tumble: { lengths: 1, named: 'origin', example: 'tumble(events, timestamp, INTERVAL 5 MINUTES)' },
  hop: { lengths: 2, named: 'origin', example: 'hop(events, timestamp, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES)' },
  session: {
    lengths: 1,
    named: 'partition_by',
    example: 'session(events, timestamp, INTERVAL 2 MINUTES, partition_by := [sensor_id])',
  },
};

const FIRST_MONDAY = '1970-01-05';
const MICROS_PER_DAY = 86_400_000_000;

export interface Length {
  readonly months: number;
  readonly days: number;
  readonly micros: number;
}

/** A window function that is called wrongly. */
export class BadWindow extends Error {
  constructor(
    readonly kind: WindowFunction,
    message: string,
    readonly hint = `Write it like this: ${FORMS[kind].example}`,
  ) {
    super(message);
  }
}

/** A length in microseconds, with a month counted as 30 days. */
export function totalMicros({ months, days, micros }: Length): number {
  return (months * 30 + days) * MICROS_PER_DAY + micros;
}

export async function evaluateLengths(parser: Parser, window: WindowTable): Promise<Length[]> {
  try {
    const printed = await parser.printExpressions(window.lengths);
    const values = await parser.evaluate<({ months: number; days: number; micros: string } | null)[]>(
      printed.map((sql) => `(${sql})::INTERVAL`),
    );
    return values.map((value) => ({ months: 0, days: 0, ...value, micros: Number(value?.micros ?? 0) }));
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    throw new BadWindow(window.kind, `The lengths in ${window.kind}() must be fixed intervals.`);
  }
}

/** Throws BadWindow for the first window function in a query that cannot work. */
export async function checkWindows(parser: Parser, query: Query): Promise<void> {
  for (const table of everythingIn(query).tables) {
    const window = asWindowTable(table);
    if (window) await checkWindow(parser, window);
  }
}

async function checkWindow(parser: Parser, window: WindowTable): Promise<void> {
  const { kind } = window;
  const form = FORMS[kind];
  if (window.lengths.length !== form.lengths)
    throw new BadWindow(kind, `${kind}() takes ${form.lengths + 2} arguments.`);
  if (window.relation === undefined) {
    throw new BadWindow(kind, `The first argument of ${kind}() must be the name of a source, a query or a CTE.`);
  }
  const unknown = [...window.named.keys()].find((name) => name !== form.named);
  if (unknown) throw new BadWindow(kind, `${kind}() has no option "${unknown}"; its option is "${form.named}".`);

  const lengths = await evaluateLengths(parser, window);
  if (lengths.some((it) => totalMicros(it) <= 0 || Math.min(it.months, it.days, it.micros) < 0)) {
    throw new BadWindow(kind, `The lengths in ${kind}() must be more than zero.`);
  }
  const [step, size] = lengths;
  if (!step || kind === 'session') return;
  if (size && totalMicros(step) > totalMicros(size)) {
    const hint = 'Were they swapped? The order is hop(rel, time, slide, size).';
    throw new BadWindow(kind, 'The slide of hop() is longer than its size, so rows would fall between windows.', hint);
  }
  if (lengths.some((it) => it.months > 0 && it.days + it.micros > 0)) {
    throw new BadWindow(kind, `A length in ${kind}() cannot mix months with days or hours.`);
  }
  const origin = window.named.get('origin');
  if (origin) await checkOrigin(parser, kind, origin, { monthly: step.months > 0 });
}

async function checkOrigin(
  parser: Parser,
  kind: WindowFunction,
  origin: Expression,
  { monthly }: { monthly: boolean },
): Promise<void> {
  const time = `(${await parser.printExpression(origin)})::TIMESTAMP`;
  const hint = `Write it like this: origin := TIMESTAMP '2026-04-01 00:00'`;
  const [startsMonth] = await parser.evaluate<[boolean]>([`${time} = date_trunc('month', ${time})`]).catch(() => {
    throw new BadWindow(kind, `The origin of ${kind}() must be a fixed time.`, hint);
  });
  if (monthly && !startsMonth)
    throw new BadWindow(kind, 'Windows of months need an origin at the start of a month.', hint);
}

/**
 * Adds to each call of a window function what its macro cannot work out. Windows of weeks get a Monday as their origin,
 * a `partition_by` list becomes a row, and `tumble(events, …)` gets the alias `events` if that name is free.
 */
export function completeWindows(root: Query): Query {
  return rewriteQueries(root, (query) => {
    const names: string[] = [];
    rewriteTables(query, (table) => {
      names.push(fold(table.alias || relationName(table) || ''));
      return table;
    });
    const isUnique = (name: string): boolean => names.indexOf(fold(name)) === names.lastIndexOf(fold(name));
    return rewriteTables(query, (table) => completeWindow(table, isUnique));
  });
}

function completeWindow(table: TableRef, isUnique: (name: string) => boolean): TableRef {
  const window = asWindowTable(table);
  if (window?.relation === undefined) return table;
  // The items of a list must all have one type, so the keys are passed as a row.
  const children = window.node.function.children.map((child) =>
    fold(child.alias) === 'partition_by' && child.class === 'FUNCTION' && child.function_name === 'list_value'
      ? { ...call('row', textConstant(''), ...child.children), alias: child.alias }
      : child,
  );
  // Once it is evaluated, a week cannot be told from seven days, so this looks at how the length is written.
  const inWeeks = /"to_weeks"|"value":"[^"]*\d\s*w(eeks?)?\b/i.test(JSON.stringify(window.lengths));
  if (inWeeks && window.kind !== 'session' && !window.named.has('origin')) {
    children.push({ ...cast(textConstant(FIRST_MONDAY), 'TIMESTAMP'), alias: 'origin' });
  }
  const alias = table.alias || (isUnique(window.relation) ? window.relation : '');
  return { ...withArguments(window.node, children), alias };
}
