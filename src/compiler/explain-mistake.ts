import type { Place, Problem } from '../errors.js';
import { type Column, fold, type SqlError } from '../sql/text.js';
import type { Refusal } from './habits/explain-habit.js';
import { explainSqlError, type Origin } from './sql-problems.js';

/** A statement that has none of these cannot have a silent habit, so the code that finds them is not loaded. */
const MAY_BE_SILENTLY_WRONG = /\[\s*0\s*\]|[=>]\s*null\b|concat_ws|str[fp]time.*'[^'%]*(yy|mm|dd|hh)[^'%]*'/is;

/** The names that a statement may use. */
export interface KnownNames {
  /** The columns of the relations that it reads. */
  readonly columns?: readonly string[];
  /** The macros and functions that the user has defined. */
  readonly functions?: readonly string[];
}

/** Why DuckDB refused a statement. If the cause is a habit from another dialect, the hint has Freshet's form of it. */
export function explainMistake(origin: Origin, error: SqlError, place: Place, known: KnownNames): Promise<Problem> {
  const problem = explainSqlError(origin, error, place, known.columns ?? []);
  return withHabit(origin, { error, problem }, known);
}

/** The problem of a refusal, or a better one if a habit is its cause. */
export async function withHabit(
  origin: Origin,
  { error, problem }: Pick<Refusal, 'error' | 'problem'>,
  { columns = [], functions = [] }: KnownNames = {},
): Promise<Problem> {
  const { explainHabit } = await import('./habits/explain-habit.js');
  const isOwn = (name: string): boolean => functions.some((own) => fold(own) === name);
  return explainHabit(origin, { error, problem, columns, isOwn }) ?? problem;
}

/** Warnings for what runs here but surely means something else, such as strftime(t, 'yyyy-MM-dd'). */
export async function silentMistakes(origin: Origin, columns: readonly Column[]): Promise<Problem[]> {
  if (!MAY_BE_SILENTLY_WRONG.test(origin.statement.text)) return [];
  return (await import('./habits/silent-habits.js')).silentHabits(origin, columns);
}
