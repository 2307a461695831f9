import type { Build } from '../catalog/build.js';
import { underOwnNames } from '../catalog/catalog.js';
import { describeFailure } from '../catalog/failure.js';
import { environmentOf } from '../catalog/open-state.js';
import { lastRunTimes } from '../catalog/timers.js';
import { plainMessage } from '../compiler/sql-problems.js';
import { plural, usageError } from '../errors.js';
import { escapeControls } from '../sinks/escapes.js';
import { defineClock } from '../sql/clock.js';
import { fold, SqlError, withTables } from '../sql/text.js';
import { compareRows } from './compare.js';
import type { InspectContext } from './inspect-context.js';
import { withoutLateRows } from './without-late-rows.js';

const TIES_HINT =
  'If the query leaves ties open, as in LIMIT, row_number() or list() with no full ORDER BY, both may be right: add _seq to the order.';

/**
 * Recomputes each query from its inputs as plain SQL, with the clock at the time of the query's last batch. Returns
 * whether every stored result equals the recomputed one.
 */
export async function verify(context: InspectContext): Promise<boolean> {
  if (environmentOf(context.store).engine === 'spark')
    throw usageError(
      'This state belongs to Spark, which has its history.',
      'verify works on the embedded engine only.',
    );
  let allAgree = true;
  const records = [...context.catalog.queries.values()].filter(({ name }) => context.catalog.query(name));
  for (const { name, build, failure, hidden } of records.sort((a, b) => a.name.localeCompare(b.name, 'en'))) {
    const [agrees, verdict] =
      failure || !build
        ? [failure?.kind === 'waiting' && !build, `not checked. ${failure && describeFailure(name, failure)}`]
        : await check(context, name, build);
    allAgree &&= agrees;
    if (!hidden || !agrees)
      await context.output.write(`${`${name}: ${verdict}`.split('\n').map(escapeControls).join('\n')}\n`);
  }
  return allAgree;
}

async function check(context: InspectContext, name: string, build: Build): Promise<[agrees: boolean, verdict: string]> {
  const { reads, result, isVolatile } = build;
  const gap = reads.map((it) => context.catalog.whyPartial(it)).find(Boolean);
  if (gap) return [true, `not checked, since ${gap}`];
  if (isVolatile) return [true, 'not checked, since it reads the clock or draws random numbers'];
  const { db, journal } = context.store;
  const instant = lastRunTimes(journal).get(fold(name));
  try {
    if (instant !== undefined) await defineClock(db);
    await context.prepare(await context.parser.parse(build.sql));
    const { sql, tables } = await withoutLateRows(context, name, build);
    const batchQuery = `(${withTables([...context.catalog.plainTables(reads), ...tables], sql)})`;
    const compare = (): ReturnType<typeof compareRows> =>
      compareRows(db, result.columns, underOwnNames(result, result.rows, []), batchQuery);
    const { count, kept, recomputed } = await (instant === undefined ? compare() : db.atInstant(instant, compare));
    if (count === 0) return [true, `ok, ${plural(await db.count(result.rows), 'row')}`];
    const examples = [kept && `  kept:       ${kept}`, recomputed && `  recomputed: ${recomputed}`].filter(Boolean);
    return [false, [`DIFFERS in ${plural(count, 'row')}`, ...examples, `  ${TIES_HINT}`].join('\n')];
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    return [false, `cannot be recomputed. ${plainMessage(error)}`];
  }
}
