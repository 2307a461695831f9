import type { Program } from '../compiler/compile.js';
import type { Definition } from '../compiler/definition.js';
import { placeOfName } from '../compiler/sql-problems.js';
import { usageError } from '../errors.js';
import { Context, NotIncremental } from '../plan/context.js';
import { describeQuery } from '../plan/describe.js';
import { PLANNER } from '../plan/query.js';
import { liftModifiers } from '../plan/union.js';
import { withoutProvenance, withPreamble } from '../sql/provenance.js';
import type { Call, Expression, Query, SetOperation } from '../sql/syntax.js';
import { type Column, fold, SqlError } from '../sql/text.js';
import { tokenize } from '../sql/tokens.js';
import { bareName, everythingIn, mapChildren, substitute } from '../sql/walk.js';
import { Expressions } from './expressions.js';
import { translateSelect } from './select.js';
import { asInput, type Outermost, type Table, type TranslationContext, whole, withTable } from './table.js';
import { castSql, Unsupported } from './types.js';

export interface Translation extends Outermost {
  /**
   * The query as other queries read it: without the hidden columns, and without the groups that fail HAVING. That is a
   * second translation, so it is made only when it is asked for.
   */
  asInput(): Promise<Table>;
  /** The rows that go into its window, which Spark gives a watermark before `sql` reads them as `view`. */
  readonly watermark: { readonly view: string; readonly sql: string; readonly time: string } | undefined;
}

/** A query as Spark SQL. `tables` are the sources and the queries before it. */
export async function translate(
  definition: Definition,
  node: Query,
  program: Program,
  tables: ReadonlyMap<string, Table | Error>,
): Promise<Translation> {
  const columnsOf = (name: string): readonly Column[] | undefined => {
    const table = tables.get(fold(name));
    return table && 'columns' in table ? table.columns : undefined;
  };
  const catalog = {
    ...program,
    columnsOf,
    hasWatermark: false,
    appends: false,
    forgets: () => false,
    revises: () => false,
    readThroughMacros: () => [],
  };
  // The planner only binds names here. Its first revision does that, and throws for what Spark must refuse.
  const context = Context.root(catalog, PLANNER, 1);
  const windows: NonNullable<Translation['watermark']>[] = [];
  const translation: TranslationContext = {
    context,
    tables,
    expressions: new Expressions(context),
    query: (it, inner) => translateQuery(it, inner, { isOutermost: false }),
    expand: (it) => expandMacros(it, program),
  };
  const clocks = everythingIn(node).expressions.filter((it) => program.functions.readsClock(it));
  const refuse = (thrown: unknown): never => {
    // A word such as `localtime` may be a column. It reads the clock only if the planner finds no such column.
    const clockWord = clocks.find(
      (it) => thrown instanceof NotIncremental && thrown.message.includes(`"${bareName(it)}"`),
    );
    const error = clockWord ? refusalOfClock(clockWord) : thrown;
    const what = describeUnsupported(error);
    if (what === undefined) throw error;
    const hint =
      'Only what is tested to give the same values there is allowed; docs/scaling.md lists it. Rewrite this part, or use the embedded engine.';
    throw usageError(
      `Cannot run on Spark: ${what}.`,
      hint,
      placeOfName(definition, error instanceof Unsupported ? error.word : ''),
    );
  };
  try {
    const clockCall = clocks.find((it) => it.class === 'FUNCTION');
    if (clockCall) throw refusalOfClock(clockCall);
    if (everythingIn(node).expressions.some(({ type }) => type === 'GROUPING_FUNCTION'))
      throw new Unsupported('GROUPING(), which goes with ROLLUP, CUBE or GROUPING SETS', 'grouping');
    for (const name of definition.reads) if (tables.get(name) instanceof Error) throw tables.get(name);
    if (definition.reads.some((name) => name === withPreamble(withoutProvenance(name))))
      throw new Unsupported('_preamble', '_preamble');
    if (definition.reads.some((name) => name.includes(' with provenance')))
      throw new Unsupported(
        '_file, _seq and _batch',
        definition.statement.tokens.find(({ name }) => /^_(file|seq|batch)$/.test(name))?.name,
      );
    const registerView = (sql: string, time: string): string => {
      const view = 'watermarked';
      windows.push({ view, sql, time });
      return view;
    };
    const watermark = definition.settings.watermarkMs === undefined ? undefined : registerView;
    const outermost = await translateQuery(node, { ...translation, watermark }, { isOutermost: true });
    if (windows.length > 1) throw new Unsupported('a @watermark over more than one window');
    let input: Promise<Table> | undefined;
    const asInput = (): Promise<Table> => {
      input ??= translateQuery(node, translation, { isOutermost: false }).catch(refuse);
      return input;
    };
    return { ...outermost, watermark: windows[0], asInput };
  } catch (thrown) {
    return refuse(thrown);
  }
}

/** Spark runs a query only when input comes, so a result that depends on the time would go stale in silence. */
function refusalOfClock(clock: Expression): Unsupported {
  const word = clock.class === 'FUNCTION' ? clock.function_name : (bareName(clock) ?? '');
  return new Unsupported(`${word}${clock.class === 'FUNCTION' ? '()' : ''}, which reads the clock`, word);
}

/** Names the part of a query that Spark cannot run. Returns undefined if the error is about something else. */
function describeUnsupported(error: unknown): string | undefined {
  if (error instanceof Unsupported) return error.message;
  if (error instanceof NotIncremental) return `this query, since ${error.message}`;
  if (error instanceof SqlError && !error.isMachineFailure)
    return 'a LATERAL or correlated subquery, or a macro that reads other rows';
  return undefined;
}

async function translateQuery(
  query: Query,
  outer: TranslationContext,
  { isOutermost }: { readonly isOutermost: boolean },
): Promise<Outermost> {
  let translation = outer;
  for (const { key, value } of query.cte_map.map) {
    const table = await translateQuery(value.query.node, translation, { isOutermost: false });
    translation = withTable(translation, key, {
      ...table,
      columns: table.columns.map((column, index) => ({ ...column, name: value.aliases[index] ?? column.name })),
    });
  }
  const node = { ...query, cte_map: { map: [] } };
  if (node.type === 'RECURSIVE_CTE_NODE') throw new Unsupported('a recursive CTE', 'recursive');
  if (node.type === 'SET_OPERATION_NODE' && node.modifiers.length > 0)
    return translateQuery(liftModifiers(node), translation, { isOutermost });
  const columns = await describeQuery(node, translation.context);
  return node.type === 'SELECT_NODE'
    ? translateSelect(node, columns, translation, { isOutermost })
    : translateSetOperation(node, columns, translation);
}

async function translateSetOperation(
  node: SetOperation,
  columns: readonly Column[],
  translation: TranslationContext,
): Promise<Outermost> {
  if (node.setop_type.includes('BY_NAME')) throw new Unsupported('UNION BY NAME', 'name');
  const sides = [
    await translateQuery(node.left, translation, { isOutermost: false }),
    await translateQuery(node.right, translation, { isOutermost: false }),
  ];
  const casts = (side: Table): string[] =>
    columns.map(
      ({ type }, index) => `${castSql({ sql: `c${index}`, type: side.columns[index]?.type ?? '' }, type)} AS c${index}`,
    );
  const sql = sides
    .map((side) => `(SELECT ${casts(side).join(', ')} FROM (${side.sql}))`)
    .join(` ${node.setop_type}${node.setop_all ? ' ALL' : ''} `);
  const flows = sides.map(({ flow }) => asInput(flow));
  const moving = flows.find(({ kind }) => kind === 'batch') ??
    flows.find(({ kind }) => kind === 'rows') ?? { kind: 'static' };
  const isStreamed = node.setop_type === 'UNION' && node.setop_all && flows.every(({ kind }) => kind === 'rows');
  return {
    sql,
    columns,
    flow: isStreamed ? moving : whole(moving, `it has ${node.setop_type}`),
    sources: sides.flatMap(({ sources }) => sources),
    hidden: [],
    order: [],
  };
}

async function expandMacros(root: Expression, { macros, parser }: Program): Promise<Expression> {
  const bodies = new Map<string, { parameters: readonly Expression[]; body: Expression }>();
  for (const { name, body } of macros.all) {
    const as = tokenize(body).find((token) => token.name === 'as' && token.kind === 'word')?.start ?? 0;
    // The macro's parameter list is parsed as a call. If that fails, the macro is not expanded, and is later refused as
    // an unknown function.
    const parsed = await parser.parse(`SELECT f${body.slice(0, as)}, ${body.slice(as + 2)}`).catch(() => undefined);
    const [head, expression, more] = parsed?.type === 'SELECT_NODE' ? parsed.select_list : [];
    if (head?.class === 'FUNCTION' && expression && !more)
      bodies.set(name, { parameters: head.children, body: expression });
  }
  const expand = (given: Expression): Expression => {
    const node = mapChildren(given, expand);
    const macro =
      node.class === 'FUNCTION' && !node.filter && !node.distinct ? bodies.get(fold(node.function_name)) : undefined;
    if (!macro) return node;
    const { children } = node as Call;
    const values = new Map(
      macro.parameters.map((it, index) => {
        const name = fold(it.alias || (bareName(it) ?? ''));
        return [
          name,
          children.find(({ alias }) => fold(alias) === name) ?? (children[index]?.alias === '' ? children[index] : it),
        ];
      }),
    );
    return { ...expand(substitute(macro.body, (part) => values.get(fold(bareName(part) ?? '')))), alias: node.alias };
  };
  return expand(root);
}
