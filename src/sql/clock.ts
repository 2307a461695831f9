import { CLOCK_VARIABLE, type Database } from '../store/database.js';
import type { Expression } from './syntax.js';
import { fold, identifier } from './text.js';
import { bareName } from './walk.js';

/** The function that gives the time of the batch. Stored plans call it in place of all other ways to read the clock. */
export const NOW = 'freshet_now';
export const NOW_SQL = `${NOW}()`;

/** DuckDB's functions that read the clock, each written with NOW. `x` is the argument of those that have one. */
const DEFINITIONS = new Map([
  ['now', NOW_SQL],
  ['get_current_timestamp', NOW_SQL],
  ['transaction_timestamp', NOW_SQL],
  ['current_date', `${NOW_SQL}::DATE`],
  ['today', `${NOW_SQL}::DATE`],
  ['current_localtimestamp', `${NOW_SQL}::TIMESTAMP`],
  ['current_localtime', `${NOW_SQL}::TIMESTAMP::TIME`],
  ['get_current_time', `${NOW_SQL}::TIMETZ`],
  ['ago', `${NOW_SQL} - x::INTERVAL`],
  ['age', `age(${NOW_SQL}::DATE, x)`],
]);
const WITH_ARGUMENT = ['ago', 'age'];

/** The words that read the clock without parentheses, and the function that each stands for. */
const WORDS = new Map([
  ['current_timestamp', 'get_current_timestamp'],
  ['current_date', 'current_date'],
  ['current_time', 'get_current_time'],
  ['localtime', 'current_localtime'],
  ['localtimestamp', 'current_localtimestamp'],
]);

export const CLOCK_WORDS = [...WORDS.keys()];

/** The functions that always read the clock. `age` does so only when it is given one argument. */
export const CLOCK_FUNCTIONS = [...DEFINITIONS.keys()].filter((name) => name !== 'age');

/** If a node is one of DuckDB's ways to read the clock, SQL that means the same and calls NOW. */
export function clockDefinitionOf(node: Expression): string | undefined {
  if (node.class !== 'FUNCTION') return DEFINITIONS.get(WORDS.get(fold(bareName(node) ?? '')) ?? '');
  const name = fold(node.function_name);
  return node.children.length === (WITH_ARGUMENT.includes(name) ? 1 : 0) ? DEFINITIONS.get(name) : undefined;
}

/**
 * Defines NOW, and hides DuckDB's own clock behind it. Within `Database.atInstant` any SQL then sees that instant, even
 * inside a macro, and at other times it sees the real time. A macro of the project that has one of these names stays.
 */
export async function defineClock(db: Database): Promise<void> {
  const instant = `coalesce(make_timestamptz(getvariable('${CLOCK_VARIABLE}')::BIGINT * 1000), system.main.now())`;
  const macros = [...DEFINITIONS].map(([name, sql]) => {
    const overload = name === 'age' ? ', (x, y) AS system.main.age(x, y)' : '';
    const body = name === 'age' ? `system.main.${sql}` : sql;
    return `${identifier(name)}(${WITH_ARGUMENT.includes(name) ? 'x' : ''}) AS ${body}${overload}`;
  });
  await db.run([`${NOW_SQL} AS ${instant}`, ...macros].map((it) => `CREATE TEMP MACRO IF NOT EXISTS ${it}`).join(';'));
}
