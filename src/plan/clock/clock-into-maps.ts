import type { Expression } from '../../sql/syntax.js';
import { type Column, identifier, identifiers } from '../../sql/text.js';
import { parseTerms } from '../conditions.js';
import type { Context } from '../context.js';
import { joinStep } from '../plan-join.js';
import { columnsIn, MARK, printCondition } from '../projection.js';
import type { JoinStep, Lookups, MapStep, Step } from '../steps.js';
import { callsClock, mentionsClock } from './clock-calls.js';

// Only in a map step can the clock be followed. These move it there from other steps, where the result stays the same.

/** The columns that some SQL may read. */
export function columnsReadBy(sql: readonly (string | undefined)[], columns: readonly Column[]): Column[] {
  const text = sql.join(' ');
  return columns.filter(({ name }) => text.includes(name.startsWith(MARK) ? identifier(name) : name));
}

export function filterStep(input: Step, columns: readonly Column[], whereSql: string | undefined): MapStep {
  return { kind: 'map', inputs: [input], columns, selectSql: identifiers(columns), whereSql };
}

/** Takes the clock out of a join's condition, into a filter before or after it. A term that must stay is left. */
export async function withClockOutsideJoin(join: JoinStep, context: Context): Promise<Step> {
  if (join.lookups) return withClockAfterLookups(join, join.lookups);
  if (!mentionsClock(join.onSql) || join.type === 'full') return join;
  const terms = await parseTerms(join.onSql, context);
  const [left, right, ...others] = join.inputs;
  const clockTermsOver = ({ columns }: Pick<Step, 'columns'>): Expression[] =>
    terms.filter(
      (term) => callsClock(term) && [...columnsIn(term)].every((id) => columns.some((it) => it.name === id)),
    );
  const all = { columns: join.inputs.flatMap((input) => input.columns) };
  const before = join.type === 'inner' ? [] : clockTermsOver(right);
  const movable = { inner: clockTermsOver(all), semi: clockTermsOver(left), left: [], anti: [] };
  const after = movable[join.type].filter((term) => !before.includes(term));
  const kept = terms.filter((term) => !before.includes(term) && !after.includes(term));

  const afterSql = await printCondition(after, context);
  const filtered = before.length > 0 ? filterStep(right, right.columns, await printCondition(before, context)) : right;
  const columns = afterSql ? columnsReadBy([...identifiers(join.columns), afterSql], all.columns) : join.columns;
  const rest = await joinStep({ ...join, columns }, [left, filtered, ...others], kept, context);
  return afterSql ? filterStep(rest, join.columns, afterSql) : rest;
}

/** For `ts > now() - (SELECT …)`: the join only adds the answers to each row, and a map step does the rest. */
function withClockAfterLookups(join: JoinStep, { keys, selectSql }: Lookups): Step {
  if (!mentionsClock(join.onSql, ...selectSql)) return join;
  const columns = columnsReadBy(
    [...selectSql, join.onSql],
    join.inputs.flatMap((input) => input.columns),
  );
  const answered: Step = { ...join, columns, onSql: 'true', lookups: { keys, selectSql: identifiers(columns) } };
  return { kind: 'map', inputs: [answered], columns: join.columns, selectSql, whereSql: join.onSql };
}
