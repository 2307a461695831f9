import type { Database } from '../store/database.js';
import { literal } from './text.js';

/** Where several of these fit, the first is offered and the others are named. */
const DATES = [
  ...['.', '/', '-'].flatMap((mark) =>
    ['%d %m %Y', '%m %d %Y', '%d %m %y', '%m %d %y', '%y %m %d', '%Y %m %d'].map((it) => it.replaceAll(' ', mark)),
  ),
  ...['%d %b %Y', '%d-%b-%Y', '%d-%b-%y', '%d/%b/%Y', '%d %B %Y', '%b %d %Y', '%b %d, %Y', '%B %d, %Y', '%Y%m%d'],
];
const CLOCKS = ['%H:%M:%S', '%H:%M', '%H:%M:%S.%f', '%I:%M:%S %p', '%I:%M %p', '%H.%M.%S', '%H%M%S', '%H%M', '%Hh%M'];
const FORMATS = [
  ...DATES,
  ...DATES.flatMap((date) => [' ', '_', 'T', ', ', '-'].flatMap((gap) => CLOCKS.map((clock) => date + gap + clock))),
  '%a %b %d %H:%M:%S %Y',
  '%Y-%m',
];

/** The formats of `strptime` that read all of `values` as times of this era, the likeliest first. */
export async function formatsOf(db: Database, values: readonly string[]): Promise<string[]> {
  const [first] = values;
  if (first === undefined) return [];
  // DuckDB wants each format as a constant, so those that cannot fit are left out before it is asked.
  const marksOf = (text: string): string => text.replace(/%[a-z]/gi, '').replace(/[\p{L}\p{N}\s]/gu, '');
  const candidates = FORMATS.filter((format) => marksOf(format) === marksOf(first));
  if (candidates.length === 0) return [];
  const tests = candidates.map((it) => `bool_and(coalesce(year(try_strptime(v, ${literal(it)})) > 1000, false))`);
  const fits = await db.row<boolean[]>(
    `SELECT ${tests.join(', ')} FROM (SELECT unnest(from_json($1, '["VARCHAR"]')) AS v)`,
    [JSON.stringify(values)],
  );
  return candidates.filter((_, index) => fits[index]);
}
