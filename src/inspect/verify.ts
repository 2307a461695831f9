import { type Build, underOwnNames } from '../catalog/catalog.js';
import { environmentOf } from '../catalog/open-state.js';
import { plainMessage } from '../compiler/sql-problems.js';
import { plural, usageError } from '../errors.js';
import { describeFailure } from '../queries/query-set.js';
import { escapeControls } from '../sinks/escapes.js';
import { withoutProvenance } from '../sql/provenance.js';
import { SqlError, withTables } from '../sql/text.js';
import { compareRows } from './compare.js';
import type { Toolkit } from './toolkit.js';
import { withoutLateRows } from './without-late-rows.js';

const TIES =
  'If the query leaves ties open, as in LIMIT, row_number() or list() with no full ORDER BY, both may be right: add _seq to the order.';

/** Runs each query once, as plain SQL, over what its inputs hold. Gives whether every result is the same as the one kept. */
export async function verify(kit: Toolkit): Promise<boolean> {
  if (environmentOf(kit.store).engine === 'spark')
    throw usageError(
      'This state belongs to Spark, which has its history.',
      'verify works on the embedded engine only.',
    );
  let isSound = true;
  const records = [...kit.catalog.queries.values()].filter(({ name }) => kit.catalog.query(name));
  for (const { name, build, failure, hidden } of records.sort((a, b) => a.name.localeCompare(b.name, 'en'))) {
    const [agrees, verdict] =
      failure || !build
        ? [failure?.kind === 'waiting' && !build, `not checked. ${failure && describeFailure(name, failure)}`]
        : await check(kit, name, build);
    isSound &&= agrees;
    if (!hidden || !agrees)
      await kit.output.write(`${`${name}: ${verdict}`.split('\n').map(escapeControls).join('\n')}\n`);
  }
  return isSound;
}

async function check(kit: Toolkit, name: string, build: Build): Promise<[agrees: boolean, verdict: string]> {
  const { reads, result, isVolatile } = build;
  const partial = reads.find((relation) => kit.catalog.isPartial(relation));
  if (partial) return [true, `not checked, since "retain" has dropped rows of ${withoutProvenance(partial)}`];
  if (isVolatile) return [true, 'not checked, since it reads the clock or draws random numbers'];
  const { db } = kit.store;
  try {
    await kit.prepare(await kit.parser.parse(build.sql));
    const { sql, tables } = await withoutLateRows(kit, name, build);
    const fresh = `(${withTables([...kit.catalog.plainTables(reads), ...tables], sql)})`;
    const {
      count,
      kept,
      fresh: other,
    } = await compareRows(db, result.columns, underOwnNames(result, result.rows, []), fresh);
    if (count === 0) return [true, `ok, ${plural(await db.count(result.rows), 'row')}`];
    const examples = [kept && `  kept:       ${kept}`, other && `  recomputed: ${other}`].filter(Boolean);
    return [false, [`DIFFERS in ${plural(count, 'row')}`, ...examples, `  ${TIES}`].join('\n')];
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    return [false, `cannot be recomputed. ${plainMessage(error)}`];
  }
}
