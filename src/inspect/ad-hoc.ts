import { parseSelect } from '../compiler/parse-select.js';
import { withPivotValues } from '../compiler/pivot-values.js';
import { explainSqlError, placeOfError } from '../compiler/sql-problems.js';
import { FreshetError, usageError } from '../errors.js';
import { describeFailure } from '../queries/query-set.js';
import { nameOpenPivotInputs } from '../sql/open-pivots.js';
import { withoutProvenance } from '../sql/provenance.js';
import { freeRelations } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { fold, POSITION, SqlError, withTables } from '../sql/text.js';
import { splitStatements } from '../sql/tokens.js';
import type { Toolkit } from './toolkit.js';

const MISTAKES = ['Parser', 'Binder', 'Catalog', 'Not implemented'];

/** Runs one SELECT over the sources' history and the queries' results. */
export async function runAdHoc(kit: Toolkit, text: string): Promise<void> {
  const { catalog, parser, store } = kit;
  const [statement, second] = splitStatements(text);
  if (!statement || second)
    throw usageError('Give one SELECT.', 'For example: freshet sql "SELECT count(*) FROM events"');
  const origin = { file: { file: 'sql', text }, statement };
  const names = {
    sources: [...catalog.sources.values()].map(({ name }) => name),
    queries: catalog.visibleQueries().map(({ name }) => name),
  };
  const parsed = await parseSelect(parser, origin, names);
  const reads = [...new Set([...freeRelations(parsed.node).map(fold), ...(await kit.prepare(parsed.node))])];
  for (const name of reads.map(withoutProvenance)) {
    const failure = catalog.query(name)?.failure;
    if (failure) kit.notify({ ...failure, level: 'warning', message: describeFailure(name, failure) });
    if (catalog.source(name)?.elsewhere)
      throw usageError(`The history of ${name} is on Spark.`, 'Here only the results of queries can be read.');
    if (catalog.isPartial(name))
      kit.notify({ level: 'warning', message: `"retain" has dropped the older rows of ${name}.` });
    if (!catalog.columnsOf(name))
      throw usageError(`${name} has no columns yet.`, 'Drop a file first, or declare its "columns".');
  }

  const tables = catalog.plainTables(reads);
  const filled = async (node: Query, sql?: string): Promise<string> =>
    (await withPivotValues(store.db, parser, { node, sql: sql ?? (await parser.print(node)) }, () => tables)).sql;
  const inputs: Query[] = [];
  const main = nameOpenPivotInputs(parsed.node, (input) => `pivot input ${inputs.push(input)}`);
  let [own, sql] = ['', ''];
  try {
    for (const [index, input] of inputs.entries())
      tables.push([`pivot input ${index + 1}`, `(${await filled(input)})`]);
    own = await filled(main, inputs.length > 0 ? undefined : parsed.sql);
    sql = withTables(tables, own);
    const renaming = await parser.namingStructs(sql, await parser.describe(sql));
    if (renaming) sql = `SELECT ${renaming} FROM (${sql})`;
    const columns = await parser.describe(sql);
    const rows = `(SELECT *, row_number() OVER () AS ${POSITION} FROM (${sql}))`;
    await kit.printer.printWhole({
      columns,
      rows,
      stored: columns.map(({ name }) => name),
      order: [],
      key: undefined,
      isSequential: false,
    });
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    const columns = reads.flatMap((name) => catalog.columnsOf(name) ?? []).map(({ name }) => name);
    const isMistake = MISTAKES.includes(error.kind);
    const place = isMistake
      ? placeOfError(origin, error, `DESCRIBE ${sql}`, `DESCRIBE ${sql}`.lastIndexOf(own))
      : { file: 'sql' };
    throw new FreshetError(isMistake ? 'usage' : 'runtime', explainSqlError(origin, error, place, columns));
  }
}
