import { join } from 'node:path';
import type { Program } from '../compiler/compile.js';
import type { Definition } from '../compiler/definition.js';
import { digest } from '../compiler/digest.js';
import { explainMistake } from '../compiler/explain-mistake.js';
import { placeOfError, placeOfName } from '../compiler/sql-problems.js';
import { FreshetError, usageError } from '../errors.js';
import { withCrossJoinsThatMatter } from '../plan/cross-joins.js';
import type { Project } from '../project/types.js';
import { cast, select } from '../sql/build.js';
import { fillOpenPivots, hasValueQuery, openPivotQueries } from '../sql/open-pivots.js';
import { withHiddenColumns, withoutProvenance } from '../sql/provenance.js';
import type { Query, Select } from '../sql/syntax.js';
import { type Column, fold, noRows, SqlError, withTables } from '../sql/text.js';
import type { ExternalQuery } from './external-query.js';
import type { ProbeJob, QueryJob, SourceJob } from './job.js';
import type { Flow, Table } from './table.js';
import { type Translation, translate } from './translate.js';
import { isDecimal, quoted, Unsupported } from './types.js';

export interface PlannedQuery {
  readonly external: ExternalQuery;
  /** Undefined for a query with no sinks, which runs only as part of the queries that read it. */
  readonly job: Omit<QueryJob, 'id'> | undefined;
  /** How it runs, in words. */
  readonly way: string;
  readonly sql: string;
}

export interface Inputs {
  readonly project: Project;
  readonly program: Program;
  readonly sources: readonly { readonly job: SourceJob; readonly columns: readonly Column[] }[];
  /** What the probes have found so far. */
  pivotValues(key: string): readonly string[];
  /** The job is planned again whenever a PIVOT gains a value. This keeps the translations that are still good. */
  readonly translations: Map<string, { readonly basis: string; readonly translation: Translation }>;
}

export async function planJob(inputs: Inputs): Promise<{ queries: PlannedQuery[]; probes: ProbeJob[] }> {
  const { program, sources } = inputs;
  const tables = new Map<string, Table | Error>(
    sources.map(({ job: { name, isLookUp }, columns }) => [
      name,
      {
        sql: `SELECT * FROM ${quoted(`source ${name}`)}`,
        columns,
        flow: { kind: isLookUp ? 'static' : 'rows' },
        sources: [name],
      },
    ]),
  );
  const namesRead = new Set(program.definitions.flatMap(({ reads }) => reads.map(withoutProvenance)));
  const queries: PlannedQuery[] = [];
  const probes: ProbeJob[] = [];
  for (const definition of program.definitions) {
    const own: ProbeJob[] = [];
    for (const [column, lookUp] of openPivotQueries(definition.node)) {
      if (hasValueQuery(column)) {
        const place = placeOfName(definition, 'pivot');
        throw usageError(
          'Cannot run on Spark: PIVOT with IN (SELECT …).',
          'List the values, or leave out the IN.',
          place,
        );
      }
      const asText = select(
        (lookUp as Select).select_list.map((item) => cast(item, 'VARCHAR')),
        (lookUp as Select).from_table,
      );
      const key = `${fold(definition.name)} ${own.length}`;
      const probe = { ...definition, settings: { mode: 'update', sinks: [] } } as const;
      const asInput = await (await translate(probe, asText, program, tables)).asInput();
      own.push({
        key,
        sql: `SELECT DISTINCT c0 FROM (${asInput.sql}) WHERE c0 IS NOT NULL ORDER BY c0`,
        sources: [...new Set(asInput.sources)],
        values: inputs.pivotValues(key),
      });
    }
    probes.push(...own);
    // Until a pivot has values, neither it nor its readers have their columns.
    if (
      own.some(({ values }) => values.length === 0) ||
      definition.reads.some((name) => !tables.has(withoutProvenance(name)))
    )
      continue;
    const node = fillOpenPivots(
      withCrossJoinsThatMatter(definition.node),
      own.map(({ values }) => values),
    );
    const translation = await translationOf(definition, node, inputs, tables);
    const name = fold(definition.name);
    if (definition.settings.watermarkMs !== undefined)
      tables.set(name, new Unsupported(`reading ${definition.name}, which has a @watermark`, definition.name));
    else if (namesRead.has(name)) tables.set(name, await translation.asInput());
    if (!definition.hidden) queries.push(planQuery(definition, translation, inputs.project));
  }
  return { queries, probes };
}

async function translationOf(
  definition: Definition,
  node: Query,
  { program, translations }: Inputs,
  tables: ReadonlyMap<string, Table | Error>,
): Promise<Translation> {
  const basis = digest(
    node,
    definition.reads.map((name) => tables.get(withoutProvenance(name))),
  );
  const known = translations.get(definition.name);
  if (known?.basis === basis) return known.translation;
  await checkBinds(definition, node, program, tables);
  const translation = await translate(definition, node, program, tables);
  translations.set(definition.name, { basis, translation });
  return translation;
}

/**
 * Binds the query in DuckDB first, so that a mistake such as a misspelt column gets the same message on both engines.
 */
async function checkBinds(
  definition: Definition,
  node: Query,
  { parser }: Program,
  tables: ReadonlyMap<string, Table | Error>,
): Promise<void> {
  const inputs = definition.reads.map((name) => [name, tables.get(withoutProvenance(name))] as const);
  const known = inputs.flatMap(([name, table]) =>
    table && 'columns' in table ? [[name, withHiddenColumns(name, table.columns)] as const] : [],
  );
  if (known.length < inputs.length) return;
  const own = await parser.print(node);
  const sql = withTables(
    known.map(([name, columns]) => [name, noRows(columns)]),
    own,
  );
  await parser.describe(sql).catch(async (error: unknown) => {
    if (!(error instanceof SqlError) || error.kind === 'Catalog') return;
    const place = placeOfError(definition, error, `DESCRIBE ${sql}`, `DESCRIBE ${sql}`.lastIndexOf(own));
    const columns = known.flatMap(([, own]) => own.map(({ name }) => name));
    const functions = definition.macros.map(({ name }) => name);
    throw new FreshetError('usage', await explainMistake(definition, error, place, { columns, functions }));
  });
}

function planQuery(definition: Definition, translation: Translation, { out, spark }: Project): PlannedQuery {
  const { name, settings, version } = definition;
  const { columns, hidden, order, key, groupKeys, flow, watermark } = translation;
  const onExecutors = `${settings.sinks}` === 'parquet';
  const mode = modeOf(definition, translation, { onExecutors });
  const all = [...columns, ...hidden];
  const target = spark.parquet ? `${spark.parquet}/${name}` : out && join(out, name);
  const sql =
    groupKeys && (onExecutors || mode !== 'update')
      ? `SELECT * FROM (${translation.sql}) WHERE c${all.length - 1}`
      : translation.sql;
  // The JSON of this object is stored as the query's identity. Any change to it, even to the order of its fields,
  // makes Spark start the query again.
  const job = {
    name: fold(name),
    mode,
    sql,
    sources: [...new Set(translation.sources)],
    watermark: watermark && { ...watermark, delay: `${settings.watermarkMs} milliseconds` },
    // As JSON numbers, decimals would come back through a DOUBLE.
    select: all.map(({ type }, index) =>
      isDecimal(type) || type === 'HUGEINT' ? `CAST(c${index} AS STRING) AS c${index}` : `c${index}`,
    ),
    parquet:
      onExecutors && target
        ? { path: target, select: columns.map((column, index) => `c${index} AS ${quoted(column.name)}`) }
        : undefined,
  };
  const runs = settings.sinks.length > 0;
  const how = describeFlow(flow, mode);
  const way = runs ? `${how}${job.parquet ? ', written by the executors' : ''}` : 'part of the queries that read it';
  const external = {
    name,
    settings,
    version,
    columns,
    hidden,
    order,
    key,
    groupKeys: mode === 'update' ? groupKeys : undefined,
    way,
    comesBack: runs && !job.parquet,
    identity: JSON.stringify(job),
  };
  return {
    external,
    job: runs ? job : undefined,
    way,
    sql: watermark ? `-- ${watermark.view}, with a watermark on ${watermark.time}:\n${watermark.sql};\n${sql}` : sql,
  };
}

function describeFlow(flow: Flow, mode: QueryJob['mode']): string {
  if (flow.kind === 'batch') return `a batch job at each trigger, because ${flow.reason}`;
  if (flow.kind === 'static') return 'a batch job whenever its look-up files change';
  return `a native stream in ${mode} mode`;
}

/** Chooses Spark's output mode for a query, and refuses the settings that Spark cannot honour. */
function modeOf(
  { settings: { mode, watermarkMs, idleMs, places } }: Definition,
  { flow, isWindowed, hasSessions, groupKeys }: Translation,
  { onExecutors }: { readonly onExecutors: boolean },
): QueryJob['mode'] {
  const refuse = (what: string, hint: string, setting: string): never => {
    throw usageError(`Cannot run on Spark: ${what}.`, hint, places?.[setting]);
  };
  const hasWatermark = watermarkMs !== undefined;
  if (idleMs !== undefined) refuse('@idle', 'Spark’s watermark moves only with new rows.', '@idle');
  if (hasWatermark && !(groupKeys && isWindowed))
    refuse(
      'a @watermark on anything but one streaming GROUP BY of a window',
      '"freshet explain --engine spark" without it says why this is not one.',
      '@watermark',
    );
  if (mode === 'append' && !hasWatermark && flow.kind !== 'rows')
    refuse('append mode for this query', 'Use "-- @mode update".', '@mode');
  if (hasWatermark && hasSessions && mode !== 'append')
    refuse('sessions with a @watermark in any mode but append', 'Add "-- @mode append".', '@watermark');
  if (flow.kind === 'rows' || (hasWatermark && mode === 'append'))
    return onExecutors && mode === 'complete' && !hasWatermark ? 'batch' : 'append';
  if (onExecutors && (mode !== 'complete' || hasWatermark))
    refuse(
      'a parquet sink alone, for rows that change',
      'Use "-- @mode complete", or a @watermark with "-- @mode append".',
      '@sink',
    );
  if (!groupKeys) return 'batch';
  return !hasWatermark && (hasSessions || onExecutors) ? 'complete' : 'update';
}
