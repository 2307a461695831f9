import type { Catalog } from '../catalog/catalog.js';
import { FreshetError, nearest, type Problem } from '../errors.js';
import { planQuery } from '../plan/plan-query.js';
import type { Plan } from '../plan/steps.js';
import type { Query } from '../sql/syntax.js';
import { type Column, fold, NO_TYPE, noRows, SqlError, withTables } from '../sql/text.js';
import { everythingIn } from '../sql/walk.js';
import { POSITION, WEIGHT } from '../store/change.js';
import { misfitOf } from './check-settings.js';
import type { Program } from './compile.js';
import type { Definition } from './definition.js';
import { candidatesIn, explainSqlError, missingColumn, placeOfError, placeOfName } from './sql-problems.js';

/** A query does not fit the columns that its inputs have now. */
export class Unbound extends FreshetError {
  constructor(
    problem: Problem,
    /** `absent`: it needs a column, or a first value in one, that may yet come. `misspelt`: one much like it is there. */
    readonly reason: 'absent' | 'misspelt' | 'invalid',
  ) {
    super('usage', problem);
  }
}

/** Plans a query over its inputs as they are now. Throws Unbound if DuckDB will not bind it. */
export async function bind(
  definition: Definition,
  text: { node: Query; sql: string },
  program: Program,
  catalog: Catalog,
): Promise<Plan> {
  const { parser, functions, macros } = program;
  const columnsOf = (relation: string): readonly Column[] | undefined => catalog.columnsOf(relation);
  const sql = withTables(
    definition.reads.map((name) => [name, noRows(columnsOf(name) ?? [])]),
    text.sql,
  );
  const columns = await whileBinding(
    definition,
    catalog,
    `DESCRIBE ${sql}`,
    async () => {
      await defineMacrosFor(definition, program, catalog);
      return parser.describe(sql);
    },
    `DESCRIBE ${sql}`.lastIndexOf(text.sql),
  );
  const renaming = await parser.namingStructs(sql, columns);
  if (renaming) {
    const wrapped = `SELECT ${renaming} FROM (${text.sql}\n)`;
    return bind(definition, { node: await parser.parse(wrapped), sql: wrapped }, program, catalog);
  }
  checkColumnNames(definition, columns);
  const plan = await planQuery(
    { ...text, columns },
    {
      parser,
      functions,
      columnsOf,
      hasWatermark: definition.settings.watermarkMs !== undefined,
      appends: definition.settings.mode === 'append',
      forgets: (relation) => catalog.forgets(relation),
      revises: (relation) => catalog.query(relation)?.build?.revises ?? false,
      readThroughMacros: (nodes) => macros.readThrough(nodes),
    },
  );
  const misfit = misfitOf(plan, definition);
  if (misfit) throw new Unbound(misfit, 'invalid');
  return plan;
}

export async function defineMacrosFor(
  { node, macros: used }: Pick<Definition, 'node' | 'macros'>,
  { macros }: Pick<Program, 'macros'>,
  catalog: Catalog,
): Promise<void> {
  const read = macros.readThrough(everythingIn(node).expressions);
  if (read.length > 0)
    await macros.define(
      used,
      read.map((name) => [name, catalog.columnsOf(name) ?? []]),
    );
}

/** Runs `work`, and turns DuckDB's refusal of `sql` into an Unbound in the user's own terms. */
export async function whileBinding<T>(
  definition: Definition,
  catalog: Catalog,
  sql: string,
  work: () => Promise<T>,
  from = 0,
): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    const error = thrown instanceof FreshetError ? thrown.cause : thrown;
    if (!(error instanceof SqlError) || error.isMachineFailure) throw thrown;
    const columns = definition.reads.flatMap((name) => catalog.columnsOf(name) ?? []);
    const names = [...new Set(columns.map(({ name }) => name))];
    const problem =
      thrown instanceof FreshetError
        ? thrown.problem
        : explainSqlError(definition, error, placeOfError(definition, error, sql, from), names);
    const missing = missingColumn(error);
    if (missing !== undefined)
      throw new Unbound(problem, nearest(missing, [...names, ...candidatesIn(error)]) ? 'misspelt' : 'absent');
    const isUntyped = ({ name, type }: Column): boolean =>
      type === NO_TYPE && definition.statement.tokens.some((token) => token.name === fold(name));
    throw new Unbound(problem, columns.some(isUntyped) && /NULL/.test(error.message) ? 'absent' : 'invalid');
  }
}

function checkColumnNames(definition: Definition, columns: readonly Column[]): void {
  const clash = columns.find(({ name }) => [POSITION, WEIGHT].includes(fold(name)));
  if (!clash) return;
  const message = `The column name "${clash.name}" is reserved.`;
  throw new Unbound({ message, hint: 'Rename it with AS.', place: placeOfName(definition, clash.name) }, 'invalid');
}
