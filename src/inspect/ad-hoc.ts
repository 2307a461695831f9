import { describeFailure } from '../catalog/failure.js';
import { explainMistake, silentMistakes } from '../compiler/explain-mistake.js';
import { type Names, parseSelect } from '../compiler/parse-select.js';
import { withPivotValues } from '../compiler/pivot-values.js';
import { placeOfError } from '../compiler/sql-problems.js';
import { TimeCheck } from '../compiler/time-check.js';
import { FreshetError, usageError } from '../errors.js';
import { plainResult, type Result } from '../sinks/result.js';
import { nameOpenPivotInputs } from '../sql/open-pivots.js';
import { withoutProvenance } from '../sql/provenance.js';
import { freeRelations } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { fold, list, literal, POSITION, SqlError, withTables } from '../sql/text.js';
import { splitStatements } from '../sql/tokens.js';
import { LOST_PART_CURE } from '../store/lost-parts.js';
import type { InspectContext } from './inspect-context.js';

/** The kinds of DuckDB error that mean a mistake in the query, as opposed to a failure while it runs. */
const MISTAKES = ['Parser', 'Binder', 'Catalog', 'Not implemented'];

/** DuckDB would answer these statements with the tables in which Freshet keeps its state. */
const LISTS_TABLES = /^(show|describe)(\s+all)?(\s+tables)?$/i;

/** Runs one SELECT over the sources' history and the queries' results. `take` reads its rows, or else they are printed. */
export async function runAdHoc(
  context: InspectContext,
  text: string,
  take = (result: Result): Promise<void> => context.printer.printWhole(result),
): Promise<void> {
  const { catalog, parser, store } = context;
  const [statement, second] = splitStatements(text);
  if (!statement || second) throw usageError('Give one SELECT.', 'For example: "SELECT count(*) FROM events"');
  const origin = { file: { file: 'sql', text }, statement };
  const names = {
    sources: [...catalog.sources.values()].map(({ name }) => name),
    queries: catalog.visibleQueries().map(({ name }) => name),
    functions: context.macros.all.map(({ name }) => name),
  };
  if (LISTS_TABLES.test(statement.text)) return runAdHoc(context, selectNames(names), take);
  const parsed = await catalog.resolveHiddenColumns(parser, await parseSelect(parser, origin, names));
  const reads = [...new Set([...freeRelations(parsed.node).map(fold), ...(await context.prepare(parsed.node))])];
  for (const name of reads.map(withoutProvenance)) {
    const failure = catalog.query(name)?.failure;
    if (failure)
      context.notify({
        level: 'warning',
        query: catalog.query(name)?.name,
        message: describeFailure(name, failure),
        place: failure.place,
        hint: failure.hint,
      });
    if (catalog.source(name)?.elsewhere)
      throw usageError(`The history of ${name} is on Spark.`, 'Here only the results of queries can be read.');
    const history = catalog.isPartial(name) ? context.historyOf(name) : undefined;
    if (history?.lostParts.length) {
      const message = `Some rows of ${name} are left out, because ${history.whyNotWhole(name)}.`;
      context.notify({ level: 'warning', source: name, message, hint: LOST_PART_CURE });
    } else if (history?.expired)
      context.notify({ level: 'warning', source: name, message: `"retain" has dropped the older rows of ${name}.` });
    if (!catalog.columnsOf(name))
      throw usageError(`${name} has no columns yet.`, 'Drop a file first, or declare its "columns".');
  }

  const tables = catalog.plainTables(reads);
  const withPivotsFilled = async (node: Query, sql?: string): Promise<string> =>
    (await withPivotValues(store.db, parser, { node, sql: sql ?? (await parser.print(node)) }, () => tables)).sql;
  const inputs: Query[] = [];
  const main = nameOpenPivotInputs(parsed.node, (input) => `pivot input ${inputs.push(input)}`);
  const times = (): TimeCheck => new TimeCheck(store.db, origin, parsed.node, context.macros.all);
  const inputColumns = reads.flatMap((name) => catalog.columnsOf(name) ?? []);
  let userSql = '';
  let sql = '';
  try {
    for (const [index, input] of inputs.entries())
      tables.push([`pivot input ${index + 1}`, `(${await withPivotsFilled(input)})`]);
    userSql = await withPivotsFilled(main, inputs.length > 0 ? undefined : parsed.sql);
    sql = withTables(tables, userSql);
    const renaming = await parser.namingStructs(sql, await parser.describe(sql));
    if (renaming) sql = `SELECT ${renaming} FROM (${sql})`;
    const columns = await parser.describe(sql);
    const rows = `(SELECT *, row_number() OVER () AS ${POSITION} FROM (${sql}))`;
    await take(plainResult(columns, rows));
    for (const problem of (await times().problemsIn(tables).catch(ignoreSqlError)) ?? [])
      context.notify({ ...problem, level: 'warning' });
    for (const problem of await silentMistakes(origin, inputColumns)) context.notify({ ...problem, level: 'warning' });
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    const aboutTime = await times().explain(error, tables).catch(ignoreSqlError);
    if (aboutTime) throw new FreshetError('runtime', aboutTime);
    const known = { columns: inputColumns.map(({ name }) => name), functions: names.functions };
    const isMistake = MISTAKES.includes(error.kind);
    const place = isMistake
      ? placeOfError(origin, error, `DESCRIBE ${sql}`, `DESCRIBE ${sql}`.lastIndexOf(userSql))
      : { file: 'sql' };
    throw new FreshetError(isMistake ? 'usage' : 'runtime', await explainMistake(origin, error, place, known));
  }
}

/** A SELECT that lists the sources and the queries. */
function selectNames({ sources, queries }: Names): string {
  const select = (names: readonly string[], kind: string): string =>
    `SELECT unnest([${list(names.map(literal))}]::VARCHAR[]) AS name, '${kind}' AS kind`;
  return `${select(sources, 'source')} UNION ALL ${select(queries, 'query')} ORDER BY kind DESC, name`;
}

/** A check of a query's times runs parts of it on their own, which may fail where the whole query does not. */
function ignoreSqlError(error: unknown): undefined {
  if (error instanceof SqlError && !error.isMachineFailure) return undefined;
  throw error;
}
